#include "core/control/sensing/sensor_check.h"

#include <algorithm>

#include "core/base/loops.h"
#include "core/base/random.h"

#include "core/control/common/usual_values.h"

namespace surestep {
namespace {

constexpr double kNearSeam = 0.5;  // rad
constexpr double kLeapsOfAFault = 5;

// The whole turns to add to the first reading of a hinge.
double first_turns(double reading, double target, const Interval& range) {
  constexpr double kHalfTurn = kTwoPi / 2, kOutside = 0.1;
  const auto is_inside = [&](double angle) {
    return angle > range.low - kOutside && angle < range.high + kOutside;
  };
  for (const double turns : {-1.0, 1.0}) {
    const double other = reading + turns * kTwoPi;
    // An encoder that counts from 0 to 2π reads a small negative angle as nearly a turn.
    const bool may_have_wrapped = (turns < 0 && reading > kHalfTurn && reading <= kTwoPi) ||
                                  std::abs(std::abs(reading) - kHalfTurn) < kOutside;
    if (is_inside(other) &&
        (!is_inside(reading) || (may_have_wrapped && std::abs(other - target) < kNearSeam)))
      return turns;
  }
  return 0;
}

}  // namespace

SensorCheck::SensorCheck(const ServoDesign& design)
    : period_(design.plant.period),
      longest_stale_(std::max(0.02, 3 * period_)),
      is_simulated_(design.is_simulated),
      has_servos_(design.sends_set_points()) {
  // Of the force. A servo may brake with all that it has, whatever it is sent.
  const double braking = has_servos_ ? 2 : 0.3;
  const NominalModel& model = *design.plant.nominal;
  const ModelScales scales(model);
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    // A set point is kept within its servo's reach of the position, so a larger leap would move it.
    constexpr double kLeastLeap = 0.03;
    double harmless = kInfinity;
    if (has_servos_ && !is_simulated_)
      harmless = std::max(scales.force[j] / link.servo.stiffness, kLeastLeap * unit_of(link));
    sensors_.push_back({!link.slides, unit_of(link), design.task.tolerance_of(j),
                        design.plant.joints[j].range, braking * scales.force[j] / scales.inertia[j],
                        harmless});
  }
  positions_ = velocities_ = turns_ = slips_ = paces_ = gaps_ = Vector(model.size());
}

SensorCheck::Finding SensorCheck::read(const State& state, const ArmMotion& raw, ConstSpan target,
                                       double elapsed) {
  Whole& whole = state.whole;
  const double span = whole.blind_time + elapsed;  // since the last usable reading
  whole.blind_time = span;
  if (!is_usable(raw.positions) || !is_usable(raw.velocities)) return {false, {}, true};
  if (whole.readings == 0 || (is_simulated_ && whole.leaps > 0)) {
    start(state, raw, target);
    keep(state, raw);
    return {};
  }
  Finding finding;
  for (size_t j = 0; j < sensors_.size(); ++j) {
    Memory& memory = state.joints[j];
    note_repeats(memory, raw, j, elapsed);
    unwrap(state, raw, j, span);
    if (is_stale(memory)) finding.stop = {StopCause::kFrozen, j};
  }
  excuse_lateness();
  if (const std::optional<size_t> leapt = find_leap(state, span)) {
    if (!(++whole.leaps >= kLeapsOfAFault)) return {false, {}, !is_simulated_};
    if (raw.velocities.empty()) velocities_[*leapt] = 0;
    finding.stop = {StopCause::kLeap, *leapt};
  } else if (raw.velocities.empty()) {
    std::ranges::fill(slips_, 0.0);
  } else if (const Stop slipped = sum_slips(state, span); !finding.stop) {
    finding.stop = slipped;
  }
  keep(state, raw);
  return finding;
}

void SensorCheck::start(const State& state, const ArmMotion& raw, ConstSpan target) {
  for (size_t j = 0; j < sensors_.size(); ++j) {
    const Sensor& sensor = sensors_[j];
    state.joints[j] = {};
    turns_[j] =
        sensor.turns && !is_simulated_ ? first_turns(raw.positions[j], target[j], sensor.range) : 0;
    positions_[j] = raw.positions[j] + kTwoPi * turns_[j];
    velocities_[j] = raw.velocities.empty() ? 0 : raw.velocities[j];
    slips_[j] = 0;
  }
}

// A position that reads the same to the last bit may be at rest. It is stale if its velocity, or
// the one that it had just before, says that it has moved by several of the encoder's steps.
void SensorCheck::note_repeats(Memory& memory, const ArmMotion& raw, size_t joint,
                               double elapsed) const {
  constexpr double kUnknownResolution = 1e-4, kLeastTravel = 1e-7, kLeastCoast = 2e-4;
  const Sensor& sensor = sensors_[joint];
  const double step = std::abs(raw.positions[joint] - memory.raw_position);
  if (step > 0) {
    memory.resolution = memory.resolution > 0 ? std::min(memory.resolution, step) : step;
    memory.still_time = memory.claimed_travel = memory.stale_time = 0;
    return;
  }
  memory.still_time += elapsed;
  const double velocity = raw.velocities.empty() ? 0 : raw.velocities[joint];
  if (velocity != 0 && velocity != memory.raw_velocity) return;
  memory.claimed_speed =
      velocity != 0 ? std::abs(velocity)
                    : std::max(0.0, memory.claimed_speed - elapsed * sensor.hardest_braking);
  memory.claimed_travel += elapsed * memory.claimed_speed;
  const double resolution =
      memory.resolution > 0 ? memory.resolution : kUnknownResolution * sensor.unit;
  if (memory.claimed_travel >
      std::max(3 * resolution, sensor.unit * (velocity != 0 ? kLeastTravel : kLeastCoast)))
    memory.stale_time += elapsed;
}

void SensorCheck::unwrap(const State& state, const ArmMotion& raw, size_t j, double span) {
  const Memory& memory = state.joints[j];
  const double last = state.positions[j], speed = state.velocities[j];
  const double foreseen_speed = speed + std::min(span, 2 * period_) * state.expected[j],
               foreseen = last + span * foreseen_speed;
  turns_[j] = memory.turns;
  positions_[j] = raw.positions[j] + kTwoPi * turns_[j];
  if (const double gap = positions_[j] - foreseen;
      sensors_[j].turns && std::abs(std::abs(gap) - kTwoPi) < kNearSeam + span * std::abs(speed)) {
    // After a long gap any reading could pass for a wrap, but none takes a joint out of its range.
    const double other = positions_[j] - std::copysign(kTwoPi, gap);
    if (other > sensors_[j].range.low - kNearSeam && other < sensors_[j].range.high + kNearSeam)
      turns_[j] -= std::copysign(1.0, gap);
    positions_[j] = raw.positions[j] + kTwoPi * turns_[j];
  }
  gaps_[j] = 0;
  if (is_stale(memory)) {
    velocities_[j] = 0;
  } else if (memory.stale_time > 0) {
    positions_[j] = foreseen;
    velocities_[j] = foreseen_speed;
  } else if (raw.velocities.empty()) {
    gaps_[j] = positions_[j] - foreseen;
    velocities_[j] = foreseen_speed + gaps_[j] / (span + kEstimateLag);
  } else {
    velocities_[j] = raw.velocities[j];
    gaps_[j] = positions_[j] - last - period_ * velocities_[j] -
               (span - period_) * (speed + velocities_[j]) / 2;
  }
  paces_[j] = raw.velocities.empty() ? foreseen_speed : velocities_[j];
}

// A packet that is late, and is not said to be, has moved every joint on by its own velocity.
void SensorCheck::excuse_lateness() {
  constexpr double kNoticed = 2e-4, kLatest = 0.05, kExplained = 0.9;
  const double gaps = quick_dot(gaps_, gaps_);
  if (gaps < square(kNoticed)) return;
  const double shared = quick_dot(gaps_, paces_), lateness = shared / quick_dot(paces_, paces_);
  if (lateness > period_ / 2 && lateness < kLatest && lateness * shared > kExplained * gaps)
    add_multiple(-lateness, paces_, gaps_);
}

// A joint does not leap. If it seems to, the sensor has glitched, and the next readings tell
// whether for good. A simulator's host may also have put the arm elsewhere.
std::optional<size_t> SensorCheck::find_leap(const State& state, double span) const {
  constexpr double kLeap = 0.02, kWideLeap = 0.2;               // rad
  constexpr double kViolence = 1000, kUnseenAcceleration = 25;  // rad/s², within a period and after
  constexpr double kReadingsOfNoise = 50, kDeviations = 8;
  const bool is_strict = state.whole.readings >= kReadingsOfNoise;
  for (size_t j = 0; j < sensors_.size(); ++j) {
    const double allowed = (is_strict ? kLeap * sensors_[j].unit : kWideLeap) +
                           kViolence * square(period_) +
                           kUnseenAcceleration * square(span - period_);
    double beyond = std::abs(gaps_[j]) - allowed;
    if (has_servos_ && state.whole.readings > 1) {
      // A servo may have stopped its joint meanwhile, and after a silence may be anywhere on its
      // way.
      const double travel = positions_[j] - state.positions[j];
      const double silence = state.whole.leaps > 0 ? 0 : std::max(span - period_, 0.0);
      beyond = std::min(std::abs(gaps_[j]), std::abs(travel)) -
               std::min(allowed, sensors_[j].largest_leap) -
               silence * kUsualSpeed * sensors_[j].unit;
    }
    if (!(beyond < 0 || beyond < kDeviations * state.noise[j].deviations().position)) return j;
  }
  return std::nullopt;
}

// Cumulative sums, which forgive slowly what noise adds. Once a sum has left the band that noise
// stays in, all of it counts as slip.
Stop SensorCheck::sum_slips(const State& state, double span) {
  constexpr double kLeastRate = 3e-4, kRateOfNoise = 0.15, kLeastBand = 1e-4, kLongestLag = 0.03;
  constexpr double kLeastStop = 0.005, kClockError = 0.03, kLongestSpan = 0.025,
                   kMovedByHost = 0.002;
  Stop stop;
  for (size_t j = 0; j < sensors_.size(); ++j) {
    Memory& memory = state.joints[j];
    const NoiseEstimate& noise = state.noise[j];
    const double unit = sensors_[j].unit;
    const double lag =
        noise.speed_squares > 0
            ? std::clamp(noise.drift_products / noise.speed_squares, -period_, kLongestLag)
            : 0;
    const double gap = gaps_[j] - lag * (velocities_[j] - state.velocities[j]);
    const bool counts = span <= std::max(kLongestSpan, 2 * period_) &&
                        !(is_simulated_ && std::abs(gap) > kMovedByHost * unit);
    // The feedback answers a coarse encoder's counts, which sways the lag and lets the sum drift.
    constexpr double kCountsPerSecond = 5, kDeviationsInCount = 3.5;
    const double count =
        std::min(memory.resolution, kDeviationsInCount * noise.deviations().position);
    const double rate = std::max({kLeastRate * unit, kRateOfNoise * std::sqrt(noise.white_variance),
                                  kCountsPerSecond * count});
    memory.slip += counts ? gap : 0;
    const double forgiven = std::min(std::abs(memory.slip), rate * period_);
    memory.slip -= std::copysign(forgiven, memory.slip);
    slips_[j] = 0;
    const double band = std::abs(memory.slip) < kLeastBand * unit
                            ? kInfinity
                            : kLeastBand * unit + 4 * noise.deviations().position +
                                  10 * noise.white_variance * period_ / rate;
    if (std::abs(memory.slip) < band) {
      memory.forgiven = 0;
      memory.slip_origin = positions_[j];
      continue;
    }
    memory.forgiven += forgiven;
    slips_[j] = std::abs(memory.slip) + memory.forgiven + band;
    if (slips_[j] - band > std::max(sensors_[j].tolerance, kLeastStop * unit) +
                               kClockError * std::abs(positions_[j] - memory.slip_origin))
      stop = {StopCause::kSlip, j};
  }
  return stop;
}

void SensorCheck::keep(const State& state, const ArmMotion& raw) {
  state.whole = {state.whole.readings + 1, 0, 0};
  for (size_t j = 0; j < sensors_.size(); ++j) {
    Memory& memory = state.joints[j];
    memory.turns = turns_[j];
    memory.raw_position = raw.positions[j];
    memory.raw_velocity = raw.velocities.empty() ? 0 : raw.velocities[j];
    if (memory.still_time > 0) continue;
    // One count in a period may be next to no speed at all, and at first its size is unknown.
    memory.claimed_speed =
        memory.resolution > 0
            ? std::max(0.0, std::abs(velocities_[j]) - memory.resolution / period_)
            : 0;
  }
}

}  // namespace surestep
