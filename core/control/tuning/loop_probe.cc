#include "core/control/tuning/loop_probe.h"

#include <algorithm>

#include "core/base/random.h"
#include "core/control/common/part_state.h"

namespace surestep {
namespace {

constexpr double kPassed = 0.5;  // by each low pass, in one update
constexpr double kKnock = 5.5;   // deviations

// A difference drops the steady forces, and two low passes the noise that it raises. Both signals
// go through it, so their ratio is untouched.
double band_pass(std::array<double, 3>& filter, double value) {
  filter[1] += kPassed * (value - std::exchange(filter[0], value) - filter[1]) + 1e-100;
  return filter[2] += kPassed * (filter[1] - filter[2]);
}

void end_stretch(LoopProbe::Memory& memory) {
  for (LoopProbe::Sums& sums : memory.tones) {
    const Complex answer = std::exchange(sums.answer, 0), command = std::exchange(sums.command, 0);
    sums.answers += answer;
    sums.commands += command;
    sums.products += answer * std::conj(command);
    sums.answer_squares += std::norm(answer);
    sums.command_squares += std::norm(command);
  }
  memory.stretch_time = 0;
  ++memory.stretches;
}

}  // namespace

void LoopProbe::Jolts::take(double change, bool do_all_move, double period) {
  constexpr double kSmoothingTime = 0.006, kSettlingTime = 10 * kSmoothingTime;
  for (double& stage : filter)
    change = stage += lag_share(period, kSmoothingTime) * (change - stage) + 1e-50;
  moving_time = do_all_move ? moving_time + period : 0;
  if (moving_time < kSettlingTime) return;
  ++count;
  squares += square(change);
  fourth_powers += square(square(change));
}

double LoopProbe::Jolts::knocks(double unit) const {
  constexpr double kUsualKurtosis = 4;  // noise has 3
  constexpr double kSlightest = 0.05;   // rad/s²
  const double variance = squares / std::max(count, 1.0) + square(kSlightest * unit);
  return std::floor(std::max(fourth_powers / square(variance) - kUsualKurtosis * count, 0.0) /
                    square(square(kKnock)));
}

double probing_rate(const ServoDesign& design, size_t joint) {
  constexpr double kShare = 0.25, kLimitsPerSecond = 100;  // so that the peaks fit the rate too
  return kShare * std::min(cautious_rates(design)[joint],
                           kLimitsPerSecond * force_scales(design.plant)[joint]);
}

LoopProbe::LoopProbe(const ServoDesign& design)
    : period_(design.plant.period),
      end_(design.learning.excite_time),
      accelerations_(design.plant.joints.size()) {
  constexpr double kForceShare = 0.004, kLargestMove = 3e-4, kSpeedShare = 0.01, kSlowest = 0.04;
  const Vector scales = force_scales(design.plant);
  for (size_t j = 0; j < scales.size(); ++j) {
    const double unit = unit_of(design.plant.nominal->links[j]), speed = design.task.speed_limit[j];
    Voice& voice = voices_.emplace_back();
    for (size_t k = 0; k < kTones; ++k) {
      voice.rates[k] = kTwoPi * tone_frequency(k, j, scales.size(), period_);
      voice.phases[k] = square(static_cast<double>(k + j));
      voice.forces[k] =
          std::min(kForceShare * scales[j],
                   probing_rate(design, j) * std::sqrt(2.0 / kTones) / voice.rates[k]);
    }
    voice.largest_move = design.learning.excite_amplitude[j] > 0
                             ? std::min(kLargestMove * unit, kSpeedShare * speed / voice.rates[0])
                             : 0;
    voice.unit = unit;
    voice.slowest = std::min(kSlowest * unit, speed / 15);
  }
}

ConstSpan LoopProbe::play(double time, ConstSpan inertia) {
  constexpr double kFadingTime = 0.3;
  const double volume = std::clamp(std::min(time, end_ - time) / kFadingTime, 0.0, 1.0);
  for (size_t j = 0; j < voices_.size(); ++j) {
    const Voice& voice = voices_[j];
    accelerations_[j] = 0;
    for (size_t k = 0; volume > 0 && k < kTones; ++k) {
      const double size = std::min(voice.forces[k] / inertia[j * voices_.size() + j],
                                   voice.largest_move * voice.rates[0] * voice.rates[k]);
      accelerations_[j] += volume * size * std::sin(voice.rates[k] * time + voice.phases[k]);
    }
  }
  return accelerations_;
}

// A joint that sticks answers nothing, so it is listened to only while it surely moves.
void LoopProbe::listen(std::span<Memory> memory, const ResidualState& live, double time) const {
  constexpr double kSmoothingTime = 0.005, kSettling = 12;  // the latter in updates
  const double share = period_ / (period_ + kSmoothingTime);
  bool do_all_move = true;
  for (size_t j = 0; j < memory.size(); ++j) {
    constexpr double kSmoothJerk = 300;  // rad/s³, which is twice what the sines reach
    const double wanted = live.newest()[j].reference.acceleration,
                 jerk = (wanted - std::exchange(memory[j].wanted_acceleration, wanted)) / period_;
    do_all_move &= (memory[j].gate > 0.5 || voices_[j].largest_move == 0) &&
                   std::abs(jerk) < kSmoothJerk * voices_[j].unit;
  }
  for (size_t j = 0; j < memory.size(); ++j) {
    Memory& own = memory[j];
    const JointMemory& joint = live.joints[j];
    const double step = joint.position - std::exchange(own.position, joint.position);
    const double answer = (step - std::exchange(own.step, step)) / square(period_);
    const bool is_on_time = std::abs(time - std::exchange(own.time, time) - period_) < period_ / 2;
    own.settled = is_on_time ? own.settled + 1 : 0;
    own.speed += share * (joint.velocity - own.speed) + 1e-100;
    const double wanted = live.newest()[j].reference.velocity;
    const double speed = std::min(std::abs(wanted), wanted > 0 ? own.speed : -own.speed);
    const double open = std::clamp((speed / voices_[j].slowest - 1) / 2, 0.0, 1.0);
    own.gate = own.settled < kSettling ? 0 : own.gate + share * (open - own.gate) + 1e-100;
    if (own.settled < 2) {
      own.answer_filter = own.command_filter = {};
    } else {
      own.jolts.take(answer - own.answer_filter[0], do_all_move && own.gate > 0.5, period_);
      sum(own, voices_[j], answer, time);
    }
    own.command = live.newest()[j].acceleration;
    if (joint.noise.speed_squares > 0)
      own.velocity_lag = joint.noise.drift_products / joint.noise.speed_squares;
  }
}

void LoopProbe::sum(Memory& memory, const Voice& voice, double answer, double time) const {
  // White noise has twenty times its variance in its third difference. What the command explains of
  // that is small beside any noise that matters.
  constexpr double kLeastKnock = 1e-4, kKnownNoise = 100;
  const double third = square(period_) * (answer - memory.answer_filter[0]);
  if (memory.gate > 0.5 && memory.noise_count > kKnownNoise &&
      std::abs(third) > kLeastKnock * voice.unit &&
      square(third / kKnock) > 20 * memory.noise_squares / memory.noise_count)
    ++memory.knocks;
  memory.noise_squares += memory.gate * square(third) / 20;
  memory.noise_count += memory.gate;
  const double heard = memory.gate * band_pass(memory.answer_filter, answer),
               played = memory.gate * band_pass(memory.command_filter, memory.command);
  if (memory.gate < 1e-3) return;
  for (size_t k = 0; k < kTones; ++k) {
    const Complex turn = std::polar(1.0, -voice.rates[k] * time);
    memory.tones[k].answer += heard * turn;
    memory.tones[k].command += played * turn;
  }
  constexpr double kStretches = 20;
  memory.stretch_time += memory.gate * period_;
  if (memory.stretch_time > end_ / kStretches) end_stretch(memory);
}

// The stretches' scatter about the whole gives each tone's deviation.
void LoopProbe::write_heard(std::span<const Memory> memory,
                            std::span<JointResponse> responses) const {
  constexpr double kFewestStretches = 4, kLongestLag = 0.05, kUsualScatter = 0.1;

  for (size_t j = 0; j < memory.size(); ++j) {
    const Memory& own = memory[j];
    JointResponse& response = responses[j] = {};
    response.velocity_lag = std::clamp(own.velocity_lag, -period_ / 2, kLongestLag);
    response.position_noise = std::sqrt(own.noise_squares / std::max(own.noise_count, 1.0));
    response.knocks = std::max(own.knocks, own.jolts.knocks(voices_[j].unit));
    Vector excesses;
    for (size_t k = 0; k < kTones; ++k) {
      const Sums& sums = own.tones[k];
      const Complex ratio = sums.answers / sums.commands;
      const double scatter = sums.answer_squares + std::norm(ratio) * sums.command_squares -
                             2 * std::real(std::conj(ratio) * sums.products);
      const double deviation = std::sqrt(std::max(scatter, 0.0) * own.stretches /
                                         (own.stretches - 1) / std::norm(sums.commands));
      const double frequency = tone_frequency(k, j, memory.size(), period_);
      const bool is_heard =
          own.stretches >= kFewestStretches && deviation < kUnheard && std::abs(ratio) < kUnheard;
      response.tones[k] = is_heard ? Tone{frequency, ratio.real(), ratio.imag(), deviation + 1e-6}
                                   : Tone{frequency, 0, 0, kUnheard};
      const Complex back = std::polar(1.0, -kTwoPi * frequency * period_);
      const double of_noise = response.position_noise * std::sqrt(own.noise_count) *
                              std::pow(std::abs(1.0 - back), 3) *
                              std::norm(kPassed / (1.0 - (1 - kPassed) * back)) /
                              (square(period_) * std::abs(sums.commands));
      if (is_heard && k >= kTones / 3 && k < 3 * kTones / 4)
        excesses.push_back(deviation / std::hypot(of_noise, kUsualScatter));
    }
    response.scatter = excesses.empty() ? 0 : quantile(excesses, 0.5);
  }
}

}  // namespace surestep
