#include "core/control/safety/soft_stop.h"

#include <algorithm>

#include "core/base/solve.h"
#include "core/control/drive/force_limits.h"

namespace surestep {
namespace {

constexpr double kStopForceShare = 0.2;
constexpr double kStopBrakingShare = 0.5;
constexpr double kStopRate = 10, kIntegralShare = 0.25;

}  // namespace

SoftStop::SoftStop(const ServoDesign& design)
    : fastest_rate_(std::min(kStopRate, 0.15 / (design.plant.period + design.tuning.known_delay))),
      rate_(fastest_rate_),
      limits_(follower_limits(design)),
      scales_(force_scales(design.plant)),
      motions_(scales_.size()),
      accelerations_(scales_.size()),
      forces_(accelerations_),
      feedback_(accelerations_),
      zeros_(accelerations_),
      wanted_(accelerations_),
      lost_(accelerations_),
      braking_(accelerations_) {
  for (const Link& link : design.plant.nominal->links) units_.push_back(unit_of(link));
}

// A force against the motion takes energy away, so at first it may be larger, if the sensors can be
// believed. An arm that swings on after that has a delay which is too long even for these gains.
void SoftStop::pace(Memory& memory, StopCause cause, ConstSpan velocities, double elapsed) {
  constexpr double kFirstSwing = 0.3, kBrisk = 0.5, kSofteningRate = 1, kMostSoftening = 1;
  const bool believes = cause == StopCause::kOscillation || cause == StopCause::kOverload;
  const double urgency = believes ? std::clamp(2 - 2 * memory.time / kFirstSwing, 0.0, 1.0) : 0;
  bool swings = false;
  for (size_t j = 0; j < units_.size(); ++j) {
    const double briskness = velocities[j] / (kBrisk * units_[j]);
    braking_[j] = -urgency * std::clamp(briskness, -1.0, 1.0);
    swings |= cause == StopCause::kOscillation && std::abs(briskness) > 1;
  }
  memory.time += elapsed;
  if (swings && memory.time > 2 * kFirstSwing)
    memory.softening = std::min(memory.softening + kSofteningRate * elapsed, kMostSoftening);
  rate_ = fastest_rate_ * std::exp(-memory.softening);
}

void SoftStop::move_joint(const State& state, const ArmMotion& seen, size_t j, double elapsed,
                          bool starts, bool is_blind) {
  Governor& own = state.references[j].governor;
  Motion& reference = own.output;
  // A measurement that returns finds the joint somewhere else, and it is held there.
  if (starts || (!is_blind && own.is_cut != 0)) {
    // A speed that the last reference did not have is a swing, which is to be damped and not
    // followed.
    const Interval between = extent(std::array{0.0, reference.velocity});
    reference = {
        seen.positions[j],
        is_blind ? reference.velocity : std::clamp(seen.velocities[j], between.low, between.high)};
    state.integrals[j] = 0;
  } else {
    reference.velocity += elapsed * reference.acceleration;
    reference.position += elapsed * reference.velocity;
  }
  own.is_cut = is_blind ? 1 : 0;
  const FollowerLimits& limits = limits_[j];
  const double inside = std::clamp(reference.position, limits.range.low, limits.range.high);
  if (inside != reference.position || std::abs(reference.velocity) < 1e-9) reference = {inside};
  reference.acceleration = -std::clamp(std::min(2 * rate_, 1 / elapsed) * reference.velocity,
                                       -limits.acceleration, limits.acceleration);
  motions_[j] = reference;

  const double error = seen.positions[j] - reference.position;

  state.integrals[j] += is_blind ? 0 : elapsed * kIntegralShare * rate_ * error;
  accelerations_[j] =
      is_blind ? reference.acceleration
               : reference.acceleration - rate_ * (rate_ * (error + state.integrals[j]) +
                                                   2 * (seen.velocities[j] - reference.velocity));
}

void SoftStop::find_forces(const State& state, ArmModel& arm) {
  const size_t count = forces_.size();
  arm.write_forces(zeros_, zeros_, zeros_, forces_);
  multiply(arm.inertia(), accelerations_, wanted_);
  const auto cut = [&](size_t j, double force) {
    const double against = std::max(force > 0 ? braking_[j] : -braking_[j], 0.0);
    const double most = std::lerp(kStopForceShare, kStopBrakingShare, against) * scales_[j];
    return std::clamp(force, -most, most);
  };
  spare_other_joints(arm.inertia(), wanted_, cut, feedback_, lost_);
  for (size_t j = 0; j < count; ++j) {
    const double most = kStopForceShare * scales_[j];
    const double largest_integral = most / (arm.inertia()[j * count + j] * square(rate_));
    state.integrals[j] = std::clamp(state.integrals[j], -largest_integral, largest_integral);
    feedback_[j] = cut(j, feedback_[j]);
    forces_[j] += feedback_[j];
  }
  multiply(arm.inverse_inertia(), feedback_, accelerations_);
}

}  // namespace surestep
