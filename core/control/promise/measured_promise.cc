#include "core/control/promise/measured_promise.h"

#include <algorithm>

#include "core/control/update/inner_state.h"
#include "core/learning/model/sticking.h"

namespace surestep {
namespace {

// Of the tolerance over the tube, and of the highest gain. These leave room for friction's drag.
constexpr double kReserve = 1.5, kFloor = 0.5;

Disturbance disturbance_of(const Command& command, const MeasuredPromise::Memory& memory,
                           const JointLoop& loop, double period) {
  const double widening = 1 + loop.missed_share(command.gain, period);
  return {widening * memory.model,
          widening * memory.pushing,
          memory.lacking,
          std::abs(command.acceleration) / loop.link_share,
          0,
          0,
          0};
}

// A wrong inertia leaves a steady error as it is, and only makes the way there less even.
double unevenness(const ResidualState& state, size_t joint) {
  return 1 + state.inertia_doubt[joint * (state.joints.size() + 1)];
}

// How far the joint may be from its prediction, and that from the reference of its own time.
double unforeseen_travel(const Command& command, const MeasuredPromise::Memory& memory,
                         const JointLoop& loop, double period) {
  const double late = loop.delay * period;
  return late * (late + period) / 2 * (memory.model + memory.pushing) + late * memory.dragging +
         (square(late) + square(loop.lead)) / 2 * std::abs(command.acceleration);
}

}  // namespace

MeasuredPromise::MeasuredPromise(const ServoDesign& design)
    : period_(design.plant.period),
      gain_min_(design.tuning.gain_min),
      modes_(design.plant.joints.size(), period_),
      covariance_(design.plant.joints.size() * design.plant.joints.size()) {
  for (size_t j = 0; j < design.plant.joints.size(); ++j)
    tolerances_.push_back(design.task.tolerance_of(j));

  opposing_ = coupled_ = bounds_ = gains_ = shares_ = Vector(tolerances_.size());
}

void MeasuredPromise::advance_tube(const State& state, size_t j) const {
  const JointLoop& loop = state.tuning.joints[j];
  const Command& last = state.all.newest()[j];
  Memory& memory = state.joints[j];
  const Motion aim = extrapolated(last.reference, loop.lead),
               before = std::exchange(memory.aim, aim);
  if (state.all.status.promising == 0) return;
  const double speed = aim.velocity - period_ / 2 * aim.acceleration;
  Disturbance disturbance = disturbance_of(last, memory, loop, period_);
  disturbance.reference_jump = std::abs(aim.position - before.position - period_ * speed);
  disturbance.reference_speed_jump =
      std::abs(speed - before.velocity - period_ / 2 * before.acceleration) / loop.link_share;
  state.all.joints[j].tube.advance(constants(loop), last.gain, loop.gain_max, disturbance);
}

// The force turns round no faster than a drive can follow, and is halfway when the reference turns.
void MeasuredPromise::turn_friction(const State& state, const ArmModel& arm,
                                    const Predictor& predicted, size_t j, bool starts) {
  constexpr double kShortestTurn = 0.02, kCreep = 0.002, kTurned = 0.9;
  const JointLoop& loop = state.tuning.joints[j];
  const Link& link = arm.believed().links[j];
  const Command& last = state.all.newest()[j];
  Memory& memory = state.joints[j];
  const double level = arm.dry_friction(j, last.force), most = arm.static_friction(j, last.force);
  memory.gear_load =
      std::abs(last.force - link.damping[0] * predicted.motion().velocities[j]) + most;
  const double turning_time = std::max(kShortestTurn, 2 * level / loop.turning_rate);
  const double wanted = memory.aim.velocity,
               ahead = wanted + turning_time / 2 * memory.aim.acceleration;
  const double step = 2 * period_ / turning_time;
  if (starts) memory.direction = moving_direction(link, predicted.motion().velocities[j]);
  memory.direction += std::clamp(
      std::clamp(ahead / (kCreep * unit_of(link)), -1.0, 1.0) - memory.direction, -step, step);
  memory.acting_direction +=
      (memory.direction - memory.acting_direction) / (1 + loop.delay) + 1e-100;

  const double sign = std::copysign(1.0, wanted), speed = sign * predicted.motion().velocities[j];
  const double least = std::min({speed, sign * wanted, sign * state.all.joints[j].velocity});
  const bool is_turning =
      std::min(sign * memory.direction, sign * memory.acting_direction) < kTurned;
  const double inverse = arm.inverse_inertia()[j * bounds_.size() + j];
  // The estimate is late, and meanwhile the model's error may have stopped the joint.
  const double sure = sure_speed(link, (loop.delay + 2) * period_ * last.model_bound);
  memory.may_stick = is_turning || least < sure ? 1 : 0;
  memory.dragging = is_turning || speed < sign * wanted / 2 ? sign * wanted : 0;
  opposing_[j] =
      memory.may_stick != 0 ? most + level : kUnseenFriction * level * breakaway_share(link, least);
  // To the other joints, one that sticks is one that loses its speed, and makes no acceleration.
  const double braking = is_turning ? std::max(speed, 0.0) / kShortestTurn : 0;
  coupled_[j] = std::min(opposing_[j], (std::abs(last.acceleration) + braking) / inverse);
}

bool MeasuredPromise::prepare(const State& state, const ArmModel& arm, const Predictor& predicted,
                              PromiseKeeper& keeper, bool fresh, Span directions) {
  const size_t count = bounds_.size();
  const ConstSpan inverse = arm.inverse_inertia();
  for (size_t j = 0; j < count; ++j) {
    advance_tube(state, j);
    turn_friction(state, arm, predicted, j, fresh);
    directions[j] = state.joints[j].direction;
  }
  for (size_t j = 0; j < count; ++j) {
    double& pushing = state.joints[j].pushing = bounds_[j] = 0;
    for (size_t k = 0; k < count; ++k) {
      bounds_[j] += std::abs(inverse[j * count + k]) * opposing_[k];
      pushing += j == k ? 0 : std::abs(inverse[j * count + k]) * coupled_[k];
    }
  }
  keeper.widen_for_inertia(state.all, bounds_);
  for (size_t j = 0; j < count; ++j)
    state.joints[j].stuck = state.all.newest()[j].stiction_bound = bounds_[j];
  if (state.tuning.is_coupled) pass_friction_through_modes(state, arm);
  bool capped = false;
  for (size_t j = 0; j < count; ++j) capped |= choose_gain(state, j);
  return capped;
}

// At the gains of the last update.
void MeasuredPromise::pass_friction_through_modes(const State& state, const ArmModel& arm) {
  const size_t count = bounds_.size();
  for (size_t j = 0; j < count; ++j) {
    const double most = state.tuning.joints[j].gain_max;
    gains_[j] = std::clamp(state.all.newest()[j].gain, kFloor * most, most);
  }
  modes_.place(state.tuning.joints, gains_, arm.inertia(), arm.inverse_inertia());
  for (size_t j = 0; j < count; ++j) {
    Memory& memory = state.joints[j];
    memory.pushing = memory.stuck = 0;
    for (size_t k = 0; k < count; ++k) {
      const double response = modes_.sudden_response(j, k);
      memory.stuck += unevenness(state.all, j) * response * opposing_[k];
      memory.pushing += j == k ? 0 : response * coupled_[k];
    }
  }
}

// The link's distance from the encoder, and what the law lets pass within the play. A joint without
// play rattles in its gap.
double MeasuredPromise::outside_tube(const State& state, size_t j) const {
  const JointLoop& loop = state.tuning.joints[j];
  const Command& command = state.all.newest()[j];
  const double lagging = std::numbers::sqrt2 * loop.slow_rate *
                         (1 / loop.bandwidth + 1 / std::max(command.gain, loop.gain_max / 2)) /
                         loop.link_share;
  return state.tuning.gaps[j] + std::max(loop.rattle, loop.play * (1 + lagging)) +
         loop.compliance * state.joints[j].gear_load;
}

bool MeasuredPromise::choose_gain(const State& state, size_t j) const {
  // A gain that jumps would make the force jump, with an error as large as this loop leaves.
  constexpr double kRisingTime = 0.02, kFallingTime = 1;

  const JointLoop& loop = state.tuning.joints[j];
  const JointMemory& joint = state.all.joints[j];
  Command& command = state.all.newest()[j];
  const double budget = (tolerances_[j] - joint.parts[kNoise] - outside_tube(state, j) -
                         unforeseen_travel(command, state.joints[j], loop, period_)) /
                        kReserve;
  const bool promises = state.all.status.promising != 0;
  // A higher gain is no answer to a force that was held back.
  Disturbance expected = disturbance_of(command, state.joints[j], loop, period_);
  expected.saturation = 0;
  const double needed =
      promises && state.joints[j].held < tolerances_[j] / kReserve + joint.parts[kNoise]
          ? gain_for(constants(loop), expected, budget)
          : kInfinity;
  const double gain = std::clamp(
      needed, std::clamp(gain_min_, kFloor * loop.gain_max, loop.gain_max), loop.gain_max);
  const double share = period_ / (period_ + (gain > command.gain ? kRisingTime : kFallingTime));
  command.gain = promises ? std::lerp(command.gain, gain, share) : gain;
  return promises && needed > loop.gain_max && command.promise > tolerances_[j];
}

void MeasuredPromise::take_bounds(const State& state, ArmModel& arm, Span bounds) {
  constexpr double kTimingDoubt = 0.5, kKeptUnsteadiness = 0.7;  // in periods; from one to the next
  const ResidualPosterior& residual = *arm.learned().residual;
  for (size_t j = 0; j < bounds.size(); ++j) {
    double variance = 0;
    for (size_t k = 0; k < bounds.size(); ++k)
      variance += square(arm.inverse_inertia()[j * bounds.size() + k]) *
                  state.tuning.joints[k].fast_variance;
    bounds[j] = std::sqrt(square(bounds[j]) + square(residual.factor()) * variance);
    Memory& memory = state.joints[j];
    memory.model = unevenness(state.all, j) * bounds[j];
    // Each command may act a little sooner or later than the small model says. What one period
    // gains by that the next loses, so the tube does without it.
    const double acceleration = state.all.newest()[j].acceleration;
    memory.unsteadiness =
        std::max(kKeptUnsteadiness * memory.unsteadiness + 1e-100,
                 std::abs(acceleration - std::exchange(memory.acceleration, acceleration)));
    bounds[j] += kTimingDoubt * memory.unsteadiness;
  }
  if (!state.tuning.is_coupled) return;
  arm.held().write_covariance(InnerState(state.all).held(), covariance_);
  for (size_t k = 0; k < bounds.size(); ++k)
    covariance_[k * bounds.size() + k] += state.tuning.joints[k].fast_variance;
  modes_.write_shares(covariance_, shares_);
  for (size_t j = 0; j < bounds.size(); ++j) state.joints[j].model *= shares_[j];
}

void MeasuredPromise::take_shortfalls(const State& state, ConstSpan surpluses,
                                      const Withheld& withheld) const {
  for (size_t j = 0; j < surpluses.size(); ++j) {
    double& lacking = state.joints[j].lacking = state.all.newest()[j].shortfall +=
        std::abs(withheld.accelerations[j]);
    if (!state.tuning.is_coupled) continue;
    lacking = 0;
    for (size_t k = 0; k < surpluses.size(); ++k)
      lacking += modes_.sudden_response(j, k) * std::abs(surpluses[k] - withheld.forces[k]);
  }
}

void MeasuredPromise::promise(const State& state, const Predictor& predicted,
                              ConstSpan lacking) const {
  const size_t count = tolerances_.size();
  const bool fresh = !lacking.empty();
  for (size_t j = 0; j < count; ++j) {
    const JointLoop& loop = state.tuning.joints[j];
    JointMemory& joint = state.all.joints[j];
    Command& command = state.all.newest()[j];
    Memory& memory = state.joints[j];
    const bool starts = state.all.status.promising == 0;
    if (starts)
      joint.tube.start(constants(loop), predicted.errors()[j],
                       predicted.errors()[count + j] / loop.link_share, loop.position_noise,
                       joint.noise.deviations().velocity);
    const double under_way = unforeseen_travel(command, memory, loop, period_);
    joint.parts = joint.tube.parts(loop.position_noise, under_way);
    double tube = 0;
    for (const double part : joint.parts) tube += part;

    const double fading = period_ * loop.link_share * std::min(loop.bandwidth, command.gain) / 2;
    const double farthest = tube + memory.stuck / loop.stiffness(command.gain, period_);
    memory.held += period_ * memory.dragging;
    const double rest = memory.may_stick != 0 ? std::min(memory.held, farthest) : tube;
    // The first readings may be off by whatever play the gears have, so it does not start narrow.
    const double steady = (memory.model + memory.pushing) / loop.stiffness(command.gain, period_);
    memory.held = starts ? tube + steady + 2 * state.tuning.gaps[j]
                         : std::max(tube, std::lerp(memory.held, rest, fading));
    const double late = (loop.delay + 1) * period_;
    if (fresh)
      memory.held +=
          std::abs(lacking[j]) * late * (late / 2 + 1 / (loop.link_share * loop.bandwidth));
    memory.faded =
        starts ? memory.held
               : std::max(memory.held, std::lerp(memory.faded, memory.held, 1 / (1 + loop.delay)));

    const double beyond = outside_tube(state, j);
    joint.narrowest = joint.tube.narrowest(joint.parts, under_way) + beyond;
    joint.parts[kStiction] += memory.faded - tube;
    joint.parts[kMotion] += beyond;
    command.promise = is_usable(memory.faded + beyond) ? memory.faded + beyond : kNoPromise;
    for (size_t k = 0; fresh && k < CommandQueue(state.all).delay(); ++k)
      state.all.acting_in(k)[j].promise = command.promise;
  }
}

void MeasuredPromise::cover_gap(const State& state, const Predictor& predicted) const {
  const size_t count = tolerances_.size();
  for (size_t j = 0; j < count; ++j) {
    const double reach = std::abs(predicted.errors()[j]) +
                         std::abs(predicted.errors()[count + j]) / state.tuning.joints[j].bandwidth;
    state.joints[j].held += reach;
    state.joints[j].aim =
        extrapolated(state.all.newest()[j].reference, state.tuning.joints[j].lead - period_);
    for (size_t k = 0; k < CommandQueue(state.all).delay(); ++k) {
      double& promise = state.all.acting_in(k)[j].promise;
      if (promise >= 0) promise += reach;
    }
  }
}

}  // namespace surestep
