#include "core/control/promise.h"

#include <algorithm>

#include "core/base/loops.h"
#include "core/base/solve.h"
#include "core/learning/model/sticking.h"

namespace surestep {
namespace {

constexpr double kGainReserve = 1.25;       // so that a bound which rises finds room in the tube
constexpr double kMostInertiaDoubt = 0.95;  // κ, the spectral radius of the bound on |M̂⁻¹·ΔM|
constexpr double kFrictionLookAhead = 0.01;  // seconds: friction turns round before the joint does

// The reference's velocity over the last period, for which semi-implicit Euler is exact.
double trailing_velocity(const Motion& reference, double period) {
  return reference.velocity - period / 2 * reference.acceleration;
}

}  // namespace

PromiseKeeper::PromiseKeeper(const ServoDesign& design)
    : loop_{design.plant.period, design.tuning.bandwidth,
            static_cast<double>(design.delay_periods())},
      delay_(design.delay_periods()),
      gains_{design.tuning.gain_min, design.tuning.gain_max} {
  const size_t count = design.plant.joints.size();
  for (size_t j = 0; j < count; ++j) tolerances_.push_back(design.task.tolerance_of(j));
  backlash_ = design.task.backlash;
  backlash_.resize(count);
  bounds_ = spread_ = next_ = Vector(count);
  matrix_ = scratch_ = widening_ = Vector(count * count);
  doubt_ = matrix_;
  for (size_t j = 0; j < count; ++j) widening_[j * count + j] = 1;
}

void PromiseKeeper::advance(const ResidualState& state, std::span<const Motion> references,
                            ConstSpan damping_rates) const {
  const size_t count = references.size();
  const double period = loop_.period, lambda = loop_.bandwidth;
  for (size_t j = 0; j < count; ++j) {
    const Command &acted = state.acting_in(0)[j], &last = state.newest()[j];
    JointMemory& joint = state.joints[j];
    const double speed = trailing_velocity(references[j], period);
    // The law feeds a velocity's noise back, and the model's damping feeds it forward.
    const double feedback = (lambda + last.gain * (1 + lambda * loop_.delay * period)) /
                            (1 + lambda * period) * joint.noise.equivalent_velocity_noise(period);
    double forward = 0;
    for (size_t k = 0; k < count; ++k)
      forward += square(damping_rates[j * count + k]) * state.joints[k].noise.white_variance;
    joint.tube.advance(loop_, last.gain, gains_.high,
                       {acted.model_bound + acted.spreading, acted.stiction_bound, last.shortfall,
                        std::abs(joint.expected),
                        std::abs(references[j].position - last.reference.position - period * speed),
                        std::abs(speed - trailing_velocity(last.reference, period) -
                                 period * last.reference.acceleration),
                        std::sqrt(square(feedback) + forward)});
  }
}

// With K that bound, |d| ≤ b + K·|d|. So |d| ≤ (I − K)⁻¹·b while K's spectral radius is below 1.
bool PromiseKeeper::check_inertia(const ResidualState& state, ArmModel& arm,
                                  ConstSpan change_covariance, std::optional<size_t> column) {
  const size_t count = bounds_.size();
  for (size_t k = column.value_or(0); k <= column.value_or(count - 1); ++k) {
    arm.write_inertia_doubt(k, change_covariance, bounds_);
    for (size_t j = 0; j < count; ++j) state.inertia_doubt[j * count + k] = bounds_[j];
  }
  // The radius is below κ just if (κ·I − K)·x = 1 has a positive solution.
  for (size_t k = 0; k < matrix_.size(); ++k) matrix_[k] = -state.inertia_doubt[k];
  for (size_t j = 0; j < count; ++j) matrix_[j * count + j] += kMostInertiaDoubt;
  std::ranges::fill(bounds_, 1.0);
  solve_in_place(matrix_, bounds_, scratch_);
  return std::ranges::all_of(bounds_, [](double x) { return x > 0 && std::isfinite(x); });
}

void PromiseKeeper::widen_for_inertia(const ResidualState& state, Span bounds) {
  if (state.status.inertia_doubt != 0) return;
  const size_t count = bounds.size();
  if (remember(state.inertia_doubt, doubt_)) {
    for (size_t k = 0; k < doubt_.size(); ++k) widening_[k] = -doubt_[k];
    for (size_t j = 0; j < count; ++j) widening_[j * count + j] += 1;
    // Its pivots are positive while the radius is below 1, though it is not symmetric.
    if (!invert_in_place(widening_, count)) std::ranges::fill(widening_, kNotANumber);
  }
  std::ranges::copy(bounds, scratch_.begin());
  multiply(widening_, ConstSpan(scratch_).first(count), bounds);
}

// Friction is compensated only where its direction is certain. It then errs by its static level at
// most, and not by twice that.
void PromiseKeeper::allow_for_stiction(const ResidualState& state, const ArmModel& arm,
                                       ConstSpan velocities, Span directions) {
  const size_t count = bounds_.size();
  const ConstSpan inverse = arm.inverse_inertia();
  for (size_t j = 0; j < count; ++j) {
    const JointMemory& joint = state.joints[j];
    const double sign = std::copysign(1.0, velocities[j]),
                 friction = arm.static_friction(j, state.newest()[j].force);
    const double ahead = velocities[j] + kFrictionLookAhead * state.newest()[j].acceleration;
    const double least = std::min({sign * joint.velocity, sign * velocities[j], sign * ahead}) -
                         3 * joint.noise.deviations().velocity;
    const double answer_time = std::max(kStoppingTime, (loop_.delay + 0.5) * loop_.period);
    const double knee = sure_speed(arm.believed().links[j],
                                   stopping_speed(friction, inverse[j * count + j], answer_time));
    const double share = std::clamp(least / knee, 0.0, 1.0);
    directions[j] = sign * share;
    const Link& link = arm.believed().links[j];
    const double unseen =
        kUnseenFriction * std::abs(link.friction) * breakaway_share(link, std::max(least, 0.0));
    next_[j] = share < 1 ? friction * std::max(share, 1 - share) : unseen;
  }
  for (size_t j = 0; j < count; ++j) {
    bounds_[j] = 0;
    for (size_t k = 0; k < count; ++k) bounds_[j] += std::abs(inverse[j * count + k]) * next_[k];
  }
  widen_for_inertia(state, bounds_);
  for (size_t j = 0; j < count; ++j) state.newest()[j].stiction_bound = bounds_[j];
}

bool PromiseKeeper::choose_gains(const ResidualState& state) const {
  bool capped = false;
  for (size_t j = 0; j < tolerances_.size(); ++j) {
    const JointMemory& joint = state.joints[j];
    Disturbance expected{};
    // The newest command still has the model bound of the one before.
    for (size_t periods = 0; periods <= delay_; ++periods) {
      const Command& command = state.acting_in(periods)[j];
      expected.model = std::max(expected.model, command.model_bound + command.spreading);
      expected.stiction = std::max(expected.stiction, command.stiction_bound);
      expected.acceleration = std::max(expected.acceleration, std::abs(command.acceleration));
    }
    expected.saturation = state.newest()[j].shortfall;
    const double budget =
        (tolerances_[j] - backlash_[j] - joint.parts[kNoise] - in_flight(state, j, delay_)) /
        kGainReserve;
    const double needed =
        state.status.promising != 0 ? gain_for(loop_, expected, budget) : kInfinity;
    capped |= needed > gains_.high && state.status.promising != 0;
    state.newest()[j].gain = std::clamp(needed, gains_.low, gains_.high);
  }
  return capped;
}

void PromiseKeeper::bound(const ResidualState& state, ArmModel& arm, ConstSpan accelerations,
                          ConstSpan change_covariance, ConstSpan damping_rates) {
  arm.write_bound(accelerations, change_covariance, next_);
  take_bounds(state, next_, damping_rates);
}

void PromiseKeeper::take_bounds(const ResidualState& state, ConstSpan bounds,
                                ConstSpan damping_rates) {
  const size_t count = bounds_.size();
  std::ranges::copy(bounds, bounds_.begin());
  widen_for_inertia(state, bounds_);
  for (size_t j = 0; j < count; ++j) {
    state.newest()[j].model_bound = bounds_[j];
    spread_[j] = bounds_[j] += state.newest()[j].stiction_bound;
  }
  // Over the delay, damping passes one joint's error in velocity on to the others.
  for (size_t step = 0; step < delay_; ++step) {
    for (size_t j = 0; j < count; ++j) {
      next_[j] = 0;
      for (size_t k = 0; k < count; ++k)
        next_[j] +=
            std::abs((j == k ? 1 : 0) - loop_.period * damping_rates[j * count + k]) * spread_[k];
    }
    for (size_t j = 0; j < count; ++j) spread_[j] = std::max(spread_[j], next_[j]);
  }
  for (size_t j = 0; j < count; ++j) state.newest()[j].spreading = spread_[j] - bounds_[j];
}

double PromiseKeeper::in_flight(const ResidualState& state, size_t joint, size_t periods) const {
  double sum = 0;
  for (size_t k = 0; k < periods; ++k) {
    const Command& command = state.acting_in(k)[joint];
    sum += static_cast<double>(periods - k) *
               (command.model_bound + command.stiction_bound + command.spreading) +
           std::abs(command.acceleration) / 2;
  }
  return square(loop_.period) * sum;
}

// The reference coasts from the first measurement until then.
void PromiseKeeper::promise_start(const ResidualState& state) const {
  for (size_t k = 0; k < delay_; ++k) {
    for (size_t j = 0; j < tolerances_.size(); ++j)
      state.acting_in(k)[j].promise =
          3 * backlash_[j] + state.joints[j].parts[kNoise] + in_flight(state, j, k);
  }
}

void PromiseKeeper::promise(const ResidualState& state, ConstSpan errors) const {
  const size_t count = tolerances_.size();
  for (size_t j = 0; j < count; ++j) {
    JointMemory& joint = state.joints[j];
    const SensorNoise noise = joint.noise.deviations();
    // The link may have a whole gap to cross before it is driven.
    if (!errors.empty())
      joint.tube.start(loop_, std::abs(errors[j]) + 2 * backlash_[j], errors[count + j],
                       noise.position, noise.velocity);
    const double under_way = in_flight(state, j, delay_);
    joint.parts = joint.tube.parts(noise.position, under_way);
    joint.narrowest = joint.tube.narrowest(joint.parts, under_way) + backlash_[j];
    joint.parts[kMotion] += backlash_[j];
    double& half_width = state.newest()[j].promise = 0;
    for (const double part : joint.parts) half_width += part;
    if (!is_usable(half_width)) half_width = kNoPromise;
  }
}

}  // namespace surestep
