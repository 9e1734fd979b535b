#include "core/control/tuning/gain_search.h"
#include "core/control/tuning/loop_probe.h"
#include "core/control/tuning/loop_tuning.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

constexpr double kTuningPeriod = 0.002;

// The law of docs/promise.md for one joint at rest, written out, behind whole periods of delay.
class WrittenLoop {
 public:
  explicit WrittenLoop(const JointLoop& loop, double rotor_share = 1)
      : loop_(loop), rotor_share_(rotor_share), under_way_(loop.acting.size()) {}

  // The plant answers `strength` times as much as the law believes. Returns the command.
  double step(double disturbance, double strength = 1, SensorNoise noise = {}) {
    const double alpha = loop_.observer.position, given = loop_.observer.given_velocity;
    const double innovation = position + noise.position - place_;
    speed_ += given * (velocity_ + noise.velocity - speed_) +
              (1 - given) * square(alpha) / (2 - alpha) * innovation / kTuningPeriod;
    place_ += alpha * innovation;
    double place = place_, speed = speed_;
    for (size_t k = 1; k < under_way_.size(); ++k)
      place += kTuningPeriod * (speed += kTuningPeriod * under_way_[k]);
    const double lambda = loop_.bandwidth, gain = loop_.gain_max,
                 corner = loop_.integral_share * lambda * gain / (lambda + gain);
    const auto mixed = [&](int power) {
      return std::lerp(std::pow(loop_.link_share, power), 1, rotor_share_) /
             (1 + lambda * kTuningPeriod);
    };
    integral_ += kTuningPeriod * (mixed(3) * corner * lambda * gain * place -
                                  loop_.leak(loop_.mixed_feedback(gain, rotor_share_)) * integral_);
    under_way_.erase(under_way_.begin());
    under_way_.push_back(-mixed(1) * (lambda + gain) * speed - mixed(2) * lambda * gain * place -
                         integral_);
    place_ += kTuningPeriod * (speed_ += kTuningPeriod * under_way_[0]);
    position +=
        kTuningPeriod * (velocity_ += kTuningPeriod * (strength * under_way_[0] + disturbance));
    return under_way_.back();
  }

  bool settles(double strength) {
    for (int k = 0; k < 6000; ++k) step(k == 0 ? 1 : 0, strength);
    return std::abs(position) + std::abs(velocity_) < 1e-7;
  }

  double position = 0;

 private:
  const JointLoop& loop_;
  double rotor_share_, velocity_ = 0, place_ = 0, speed_ = 0, integral_ = 0;
  Vector under_way_;
};

JointLoop random_loop(Random& random) {
  JointLoop loop(kTuningPeriod * static_cast<double>(random.bits() % 4), 0, PartsBench().design);
  loop.bandwidth = random.uniform(30, 70);
  loop.gain_max = random.uniform(30, 100);
  loop.observer = {random.uniform(0.4, 1), random.uniform() < 0.5 ? 0 : random.uniform()};
  loop.link_share = random.uniform(0.3, 1);
  loop.integral_share = random.uniform(0, 0.5);
  return loop;
}

// Of two_links() behind 6 ms, with the tones `off` at this share of what they should be.
ResidualFit heard_fit(const std::vector<size_t>& off = {}, double share = 0.15) {
  ResidualFit fit = *geared_fit().residual;
  fit.loop = Matrix(2, kDoublesIn<JointResponse>);
  for (JointResponse& joint : records_in<JointResponse>(fit.loop.values())) {
    joint.is_revealed = 1;
    joint.delay = 0.006;
    for (size_t k = 0; k < kTones; ++k) {
      const double frequency = tone_frequency(k, 0, 2, kTuningPeriod);
      const Complex value = small_model(joint.delay, 0, kTuningPeriod, frequency) *
                            (std::ranges::count(off, k) > 0 ? share : 1.0);
      joint.tones[k] = {frequency, value.real(), value.imag(), 0.05};
    }
  }
  return fit;
}

struct RotorTuning {
  LoopTuning tuning;
  double share;  // of the first joint's inertia, in its rotor
};

RotorTuning tuned_with_rotors(double armature) {
  const PartsBench bench;
  NominalModel model = two_links();
  for (Link& link : model.links) link.armature = armature;
  ResidualFit fit = heard_fit();
  fit.nominal = model;
  return {LoopTuning(bench.design, fit, LearnedArm(model, kTuningPeriod)),
          armature / joint_inertias(fit, model, Vector(2, 40))[0].usual};
}

}  // namespace

TEST_CASE("the worst response of the rigid law is the exact tube") {
  const double delay = GENERATE(0, 1, 3), gain = GENERATE(15.0, 150.0);
  const JointLoop loop(delay * kTuningPeriod, 0, PartsBench().design);
  Tube tube{};
  for (int step = 0; step < 5000; ++step)
    tube.advance({kTuningPeriod, loop.bandwidth, delay}, gain, gain, {1, 0, 0, 0, 0, 0, 0});
  const std::array parts = tube.parts(0, square(kTuningPeriod) * delay * (delay + 1) / 2);
  const WorstResponse worst = worst_response(loop, gain, 1);
  CHECK(worst.sudden / (parts[kModel] + parts[kDelay]) == near(1, 3e-3));
  CHECK(worst.at(0) == near(worst.sudden, 1e-12));
}

TEST_CASE(
    "round a position servo, the worst aim reaches the ℓ₁ gain, and the margin is Nyquist's") {
  Random random(GENERATE(range<size_t>(0, 6)));
  const auto late = static_cast<size_t>(5 + random.bits() % 10);
  JointLoop loop(kTuningPeriod * static_cast<double>(late), 0, PartsBench().design);
  const InnerLoop servo{random.uniform(0.1, 0.2), random.uniform(2e-4, 1e-3), random.uniform(0, 5)};
  loop.servo = servo;
  const JointFacts facts{{}, kTuningPeriod, {.usual = 1, .lightest = 1}, {0, 0}, 1};
  loop = stiffest_loop(loop, facts);
  REQUIRE(loop.gain_max > 1);
  const auto answer = [&](const auto& aim_at, double gain) {
    Vector positions;
    double position = 0, velocity = 0, integral = 0;
    for (size_t k = 0; k < 4000; ++k) {
      const double aim = aim_at(k) - (k > late ? gain * positions[k - late - 1] : 0);
      for (int part = 0; part < 50; ++part) {
        constexpr double kTime = kTuningPeriod / 50;
        velocity += kTime * (aim - position + integral - servo.lag * velocity) / servo.second_lag;
        integral += kTime * servo.integral_rate * (aim - position);
        position += kTime * velocity;
      }
      positions.push_back(position);
    }
    return positions;
  };
  const auto knock = [](size_t k) { return k == 0 ? 1.0 : 0.0; };
  const Vector struck = answer(knock, loop.gain_max);
  const Vector driven =
      answer([&](size_t k) { return std::copysign(1.0, struck[3999 - k]); }, loop.gain_max);
  CHECK(worst_response(loop, loop.gain_max, 1).sudden / driven.back() == near(1, 0.01));
  const Vector open = answer(knock, 0);
  double least = kInfinity;
  for (double angle = 0.004; angle < 1; angle *= 1.03) {
    Complex response;
    for (size_t k = 0; k < open.size(); ++k)
      response += open[k] * std::polar(loop.gain_max, -angle * static_cast<double>(k + late + 1));
    least = std::min(least, std::abs(1.0 + response) - 0.15 * std::abs(response));
  }
  CHECK(least >= kLeastMargin);
  CHECK(modulus_margin(loop, facts) == near(least, 0.01));
}

TEST_CASE("a servo that is all delay, or that swings, gets no outer feedback") {
  JointLoop loop(0.02, 0, PartsBench().design);
  loop.servo = GENERATE(InnerLoop{0, 0, 0}, InnerLoop{0.01, 1e-3, 0});
  CHECK(stiffest_loop(loop, {{}, kTuningPeriod, {.usual = 1}, {0, 0}, 1}).gain_max == 0);
}

TEST_CASE("the worst disturbance reaches a loop's ℓ₁ gain, and a slow one stays within its own") {
  Random random(GENERATE(range<size_t>(0, 12)));
  const JointLoop loop = random_loop(random);
  const double rotor_share = random.uniform(0.1, 1), rate = random.uniform(1, 10);
  const WorstResponse worst = worst_response(loop, loop.gain_max, rotor_share);
  WrittenLoop struck(loop, rotor_share), driven = struck, swayed = struck;
  Vector signs;
  double farthest = 0;
  for (int k = 0; k < 4000; ++k) {
    struck.step(k == 0 ? 1 : 0);
    signs.push_back(std::copysign(1.0, struck.position));
    swayed.step(std::sin(rate * kTuningPeriod * k));
    farthest = std::max(farthest, std::abs(swayed.position));
  }
  for (size_t k = signs.size(); k-- > 0;) driven.step(signs[k]);
  CHECK(driven.position / worst.sudden == near(1, 0.01));
  CHECK(farthest <= 1.01 * worst.at(rate));
}

TEST_CASE("the loop model's jitter is what each noise makes of the written law, and covers both") {
  Random random(GENERATE(range<size_t>(0, 6)));
  const JointLoop loop = random_loop(random);
  const auto jitter_under = [&](const auto& draw_noise) {
    WrittenLoop written(loop, 0.5);
    double squares = 0, last = 0;
    for (int k = 0; k < 20000; ++k) {
      const double command = written.step(0, 1, draw_noise());
      squares += square(command - std::exchange(last, command)) / 20000;
    }
    return std::sqrt(squares);
  };
  const LoopModel model(loop, 0.5, 0, [](double) { return 0.0; });
  for (const SensorNoise& noise : {SensorNoise{1e-5, 0}, SensorNoise{0, 3e-3}}) {
    const double jitter = jitter_under([&] {
      return SensorNoise{noise.position * random.normal(), noise.velocity * random.normal()};
    });
    CHECK(model.figures(loop, noise).jitter == near(jitter, 0.05 * jitter));
  }
  // The velocity is the encoder's difference. Its second difference has 20 times the encoder's
  // variance, and a NoiseEstimate takes that for 6 times its own.
  double last = 0;
  const double differenced = jitter_under([&] {
    const double position = 1e-5 * random.normal();
    return SensorNoise{position, (position - std::exchange(last, position)) / kTuningPeriod};
  });
  CHECK(differenced <
        1.05 * model.figures(loop, {1e-5, std::sqrt(20.0 / 6) * 1e-5 / kTuningPeriod}).jitter);
}

TEST_CASE("the stiffest loop bears a wrong inertia, and the softer ones a rotor without its link") {
  const auto [tuning, share] = tuned_with_rotors(0.05);
  CHECK(tuning.findings[0].modulus_margin >= kLeastMargin);
  for (const double strength : {0.7, 1.5})
    CHECK(WrittenLoop(tuning.levels.front().joints[0], share).settles(strength));
  CHECK_FALSE(WrittenLoop(tuning.levels.front().joints[0], share).settles(1 / share));
  for (const ArmLoop& level : tuning.levels) CHECK(WrittenLoop(level.joints[0], share).settles(1));
  CHECK(WrittenLoop(tuning.levels[kGentleLevel - 1].joints[0], share).settles(1 / share));
}

TEST_CASE("no level before the gentle one leaves a heavy joint limp") {
  const RotorTuning tuned = tuned_with_rotors(0.005);
  const auto worst_at = [&](size_t level) {
    const JointLoop& loop = tuned.tuning.levels[level].joints[0];
    return std::abs(worst_response(loop, loop.gain_max, tuned.share).steady);
  };
  for (size_t level = 0; level < kGentleLevel; ++level)
    CHECK(worst_at(level) < 4 * worst_at(kGentleLevel));
}

TEST_CASE("a kink that the reference asks for is no knock") {
  const bool is_asked = GENERATE(false, true);
  PartsBench bench;
  const LoopProbe probe(bench.design);
  const ResidualState state = bench.state();
  std::array<LoopProbe::Memory, 2> memory{};
  Motion motion{0, 0.5, 0};
  for (int step = 0; step < 5000; ++step) {
    motion = extrapolated(motion, kTuningPeriod);
    motion.acceleration = step / 5 == 500 ? 10 : 0;
    for (size_t j = 0; j < 2; ++j) {
      state.joints[j].position = motion.position;
      state.joints[j].velocity = motion.velocity;
      state.newest()[j].reference = is_asked ? motion : Motion{motion.position, 0.5, 0};
    }
    probe.listen(memory, state, kTuningPeriod * step);
  }
  CHECK((memory[0].jolts.knocks(1) == 0) == is_asked);
}

TEST_CASE("knocks are heard through noise that hides them from one update to the next") {
  constexpr double kNoise = 3e-5;
  const auto knocks_of = [](double knock) {
    Random random(4);
    LoopProbe::Jolts jolts{};
    std::array<double, 3> differences{};
    double position = 0;
    for (int step = 0; step < 5000; ++step) {
      position += kTuningPeriod * knock * (step / 700 % 2);
      double change = position + kNoise * random.normal();
      for (double& before : differences) change -= std::exchange(before, change);
      jolts.take(change / square(kTuningPeriod), true, kTuningPeriod);
    }
    return jolts.knocks(1);
  };
  CHECK(knocks_of(0) == 0);
  // This step of the speed is under three deviations of the noise's third difference.
  CHECK(knocks_of(0.15) >= 4);
}

TEST_CASE("one tone that is off by chance leaves the gains, and two beside each other cut them") {
  const PartsBench bench;
  const auto worst_with = [&](const std::vector<size_t>& off) {
    const LoopTuning tuning(bench.design, heard_fit(off), LearnedArm(two_links(), kTuningPeriod));
    const JointLoop& loop = tuning.levels.front().joints[0];
    return worst_response(loop, loop.gain_max, 0).sudden;
  };
  CHECK(worst_with({2}) == worst_with({}));
  CHECK(worst_with({2, 3}) > 1.5 * worst_with({}));
}

TEST_CASE("where no loop has its margin, the search ends at its softest and says so") {
  const PartsBench bench;
  std::vector<size_t> all(kTones);
  std::iota(all.begin(), all.end(), 0);
  const LoopTuning tuning(bench.design, heard_fit(all, 300),
                          LearnedArm(two_links(), kTuningPeriod));
  CHECK(tuning.levels.front().joints[0].gain_max < 3);
  CHECK_THAT(tuning.warning, mentions("margin"));
}

}  // namespace surestep
