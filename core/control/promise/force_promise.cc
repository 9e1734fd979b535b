#include "core/control/promise/force_promise.h"

#include <algorithm>

#include "core/base/loops.h"

namespace surestep {
namespace {

// The gain is ready for the next turn of friction, if that comes within about this many seconds.
constexpr double kPeakTime = 8;

LoopConstants rigid(const JointLoop& loop) { return {loop.period, loop.bandwidth, loop.delay}; }

// A joint that is mostly rotor is quick whatever its link's share.
double quickness(const JointLoop& loop, double gain, const ArmModel& arm, size_t joint) {
  if (loop.link_share == 1) return 1;
  const double inertia = arm.inertia()[joint * (arm.nominal().size() + 1)];
  const Feedback own = loop.mixed_feedback(gain, std::min(loop.rotor / inertia, 1.0)),
                 whole = loop.feedback(gain, 1);
  return std::clamp(
      std::min(own.stiffness / own.damping, own.damping / 2) * whole.damping / whole.stiffness,
      loop.link_share, 1.0);
}

// The error that an acceleration of 1 can cause, whatever its course.
double compliance_of(const JointLoop& loop, double gain, const ForcePromise::Scaling& scaling) {
  const Feedback gains = loop.feedback(gain, 1);
  return scaling.sudden * (1 + gains.damping * loop.delay * loop.period) / gains.stiffness;
}

}  // namespace

ForcePromise::ForcePromise(const ServoDesign& design)
    : period_(design.plant.period),
      kept_(1 / (1 + period_ / kPeakTime)),
      forces_(design.plant.joints.size()) {
  for (size_t j = 0; j < forces_.size(); ++j) tolerances_.push_back(design.task.tolerance_of(j));
}

ForcePromise::Scaling ForcePromise::scaling_of(const State& state, const Moment& now, size_t j) {
  const JointLoop& loop = now.loop.joints[j];
  const ForceBound::Memory& bound = state.bounds[j];
  const double gain = state.all.newest()[j].gain;
  const WorstResponse widening = now.loop.widening(j, gain);
  // An estimate that lags misses what the disturbance has added to the velocity, and the law with
  // it.
  const double missed =
      1 + loop.observer.given_velocity * now.velocity_lag * (loop.bandwidth + gain);
  const double spared =
      loop.spared_damping(now.predicted.damping_rates()[j * (state.joints.size() + 1)], gain);
  return {.model = missed * std::sqrt(square(widening.at(bound.pace) * bound.model) +
                                      square(widening.sudden * bound.fast)),
          .friction = missed * widening.sudden,
          // Friction only opposes, so it can play on just one side of the impulse response.
          .one_sided = (1 + widening.steady / widening.sudden) / 2,
          .sudden = widening.sudden,
          .quickness = quickness(loop, gain, now.arm, j) / (1 + spared / (loop.bandwidth + gain))};
}

// How far the joint may be from its prediction through what it does over the delay, and by
// rattling in its gap.
double ForcePromise::outside_tube(const State& state, const Moment& now, size_t j) const {
  const JointLoop& loop = now.loop.joints[j];
  return loop.delay * period_ * state.bounds[j].late_drag +
         square(loop.lead) * std::abs(state.all.newest()[j].acceleration) + now.loop.gaps[j];
}

void ForcePromise::advance(const State& state, const Moment& now) const {
  for (size_t j = 0; j < forces_.size(); ++j) {
    const JointLoop& loop = now.loop.joints[j];
    const Command& last = state.all.newest()[j];
    JointMemory& joint = state.all.joints[j];
    const Motion aim = extrapolated(last.reference, loop.lead),
                 before = std::exchange(state.joints[j].aim, aim);
    if (state.all.status.promising == 0) continue;
    const double speed = aim.velocity - period_ / 2 * aim.acceleration;
    const Scaling& scaling = state.joints[j].scaling;
    Disturbance disturbance{
        .model = scaling.model,
        .stiction = scaling.friction * scaling.one_sided * state.bounds[j].others_friction,
        .saturation = scaling.sudden * state.joints[j].lost_acceleration,
        .acceleration = std::abs(last.acceleration),
        .reference_jump = std::abs(aim.position - before.position - period_ * speed),
        .reference_speed_jump =
            std::abs(speed - before.velocity - period_ / 2 * before.acceleration) /
            scaling.quickness,
        .velocity_noise = 0};
    NoiseEstimate drifting = joint.noise;
    if (!now.tuning.responses.empty())
      drifting.position_variance =
          std::max(0.0, drifting.position_variance - square(now.tuning.findings[j].position_noise));
    // The law feeds a velocity's noise back, and the model's damping feeds it forward.
    if (loop.observer.given_velocity > 0)
      disturbance.velocity_noise =
          (loop.feedback(last.gain, 1).damping * (1 + loop.bandwidth * loop.delay * period_) +
           std::abs(now.predicted.damping_rates()[j * forces_.size() + j]) / 2) *
          drifting.equivalent_velocity_noise(period_);
    joint.tube.advance(rigid(loop), last.gain, state.joints[j].highest_gain, disturbance);
  }
}

bool ForcePromise::choose_gains(const State& state, const Moment& now, ConstSpan cuts,
                                bool is_touching) const {
  constexpr double kReserve = 1.25;        // so that a bound which rises finds room in the tube
  constexpr double kUsualSticking = 0.25;  // of what friction could do, before a joint breaks away
  // A gain that jumps would make the force jump.
  constexpr double kChangingTime = 0.025, kTouchingTime = 1, kArrived = 0.01;
  const bool promises = state.all.status.promising != 0;
  bool is_capped = false;
  for (size_t j = 0; j < forces_.size(); ++j) {
    const JointLoop& loop = now.loop.joints[j];
    Command& command = state.all.newest()[j];
    Memory& memory = state.joints[j];
    const double outside = memory.link_offset + outside_tube(state, now, j);
    const JointMemory& joint = state.all.joints[j];
    const double lasting_noise = joint.parts[kNoise] - joint.tube.shares[kNoise].error;
    const double budget = (tolerances_[j] - lasting_noise - outside - memory.most_drag) / kReserve;
    // A higher gain is no answer to a force that was held back.
    const ForceBound::Memory& bound = state.bounds[j];
    const double present = memory.scaling.model +
                           memory.scaling.friction *
                               std::max(bound.others_friction, kUsualSticking * bound.all_friction);
    memory.most_disturbance = promises ? std::max(kept_ * memory.most_disturbance, present) : 0;
    const double needed =
        gain_for(rigid(loop),
                 {memory.most_disturbance, 0, 0, std::abs(command.acceleration), 0, 0, 0}, budget);
    const bool has_room =
        promises && memory.late_width + outside < tolerances_[j] / std::sqrt(kReserve);
    const double highest = memory.highest_gain =
        std::max(loop.gain_min, (1 - cuts[j]) * loop.gain_max);
    const double gain = has_room ? std::clamp(needed, loop.gain_min, highest) : highest;
    const double moved = std::lerp(
        command.gain, gain, period_ / (period_ + (is_touching ? kTouchingTime : kChangingTime)));
    command.gain = command.gain > 0 && std::abs(moved - gain) > kArrived * gain
                       ? std::clamp(moved, loop.gain_min, loop.gain_max)
                       : gain;
    is_capped |= promises && needed > highest && memory.late_width + outside > tolerances_[j];
  }
  return is_capped;
}

void ForcePromise::take_shortfalls(const State& state, ConstSpan yielding, ConstSpan surpluses,
                                   ConstSpan withheld, ConstSpan touches) {
  const size_t count = forces_.size();
  for (size_t j = 0; j < count; ++j) forces_[j] = surpluses[j] - withheld[j] + touches[j];
  for (size_t j = 0; j < count; ++j)
    state.joints[j].lost_acceleration = std::abs(quick_dot(forces_, yielding.subspan(j * count)));
}

// A joint that sticks keeps the error that it had, and gains the reference's travel. So that travel
// first uses up the room that the joint had in its tube.
double ForcePromise::add_sticking(const State& state, const Moment& now, size_t j,
                                  double tube) const {
  constexpr double kStill = 1e-5;
  const ForceBound::Memory& bound = state.bounds[j];
  const Command& command = state.all.newest()[j];
  Memory& memory = state.joints[j];
  const double error = std::abs(now.predicted.errors()[j]);
  const double most =
      compliance_of(now.loop.joints[j], command.gain, memory.scaling) * bound.all_friction;
  // A reference that turns round first comes back to a joint that has stuck.
  memory.dragged = bound.drag_velocity != 0 ? memory.dragged + period_ * bound.drag_velocity : 0;
  memory.most_drag =
      std::max(kept_ * memory.most_drag + 1e-100, std::min(std::abs(memory.dragged), most));
  const double travel =
      period_ *
      std::max(memory.dragged * bound.drag_velocity > 0 ? std::abs(bound.drag_velocity) : 0,
               bound.creep);
  const double beyond = std::max(travel - memory.room, 0.0);
  memory.room = std::max(
      travel > 0 ? memory.room - travel : tube - state.all.joints[j].parts[kNoise] - error, 0.0);
  if (memory.width < tube + most) memory.width = std::min(memory.width + beyond, tube + most);
  // While the reference rests, friction keeps no more of an error than there is.
  const bool rests = std::abs(command.reference.velocity) < kStill &&
                     std::abs(command.reference.acceleration) < kStill;
  return bound.may_stick != 0
             ? std::min(memory.width, tube + (rests ? std::min(most, error) : most))
             : tube;
}

void ForcePromise::promise(const State& state, const Moment& now, bool fresh) const {
  const size_t count = forces_.size();
  const bool starts = state.all.status.promising == 0;
  for (size_t j = 0; j < count; ++j) {
    const JointLoop& loop = now.loop.joints[j];
    const JointFindings& found = now.tuning.findings[j];
    const ForceBound::Memory& bound = state.bounds[j];
    JointMemory& joint = state.all.joints[j];
    Command& command = state.all.newest()[j];
    Memory& memory = state.joints[j];
    const SensorNoise noise = loop.observer.given_velocity > 0
                                  ? joint.noise.deviations()
                                  : SensorNoise{found.position_noise, 0};
    memory.scaling = scaling_of(state, now, j);
    const double share = memory.scaling.quickness;
    if (starts)
      joint.tube.start(rigid(loop), now.predicted.errors()[j],
                       now.predicted.errors()[count + j] / share, noise.position, noise.velocity);
    joint.parts = joint.tube.parts(noise.position, 0);
    double tube = 0;
    for (const double part : joint.parts) tube += part;

    const double fading = period_ * share * std::min(loop.bandwidth, command.gain) / 2;
    const double rest = add_sticking(state, now, j, tube), error = now.predicted.errors()[j];
    // Cogging may be too fast for the fit's windows at one speed, and shake the joint at another.
    constexpr double kSlowTime = 0.03, kShakingTime = 0.1;
    memory.slow_error =
        starts ? error : std::lerp(memory.slow_error, error, period_ / (period_ + kSlowTime));
    memory.shaking +=
        period_ / (period_ + kShakingTime) * (square(error - memory.slow_error) - memory.shaking) +
        1e-100;
    const double shaken = now.arm.learned().residual->factor() * std::sqrt(memory.shaking);
    if (shaken > tube) joint.parts[kNoise] += shaken - std::exchange(tube, shaken);
    // The first readings may be off by whatever play the gears have, so it does not start narrow.
    memory.width = starts ? tube +
                                compliance_of(loop, command.gain, memory.scaling) *
                                    (bound.model + bound.fast + bound.others_friction) +
                                2 * now.loop.gaps[j]
                          : std::max(tube, std::lerp(memory.width, rest, fading));
    if (fresh) {
      double unpowered_acceleration = 0;
      for (size_t k = 0; k < count; ++k)
        unpowered_acceleration +=
            now.arm.inverse_inertia()[j * count + k] * state.all.newest()[k].force;
      const double late = loop.delay * period_;
      memory.width +=
          std::abs(unpowered_acceleration) * late * (late / 2 + 1 / (share * loop.bandwidth));
    }
    memory.late_width = starts ? memory.width
                               : std::max(memory.width, std::lerp(memory.late_width, memory.width,
                                                                  1 / (1 + loop.delay)));

    const double load =
        std::abs(command.force - now.arm.believed().links[j].damping[0] * command.velocity) +
        now.arm.static_friction(j, command.force);
    memory.link_offset = now.loop.gaps[j] + found.compliance * load;
    const double outside = outside_tube(state, now, j) + memory.link_offset;
    joint.narrowest = joint.tube.narrowest(joint.parts, 0) + outside;
    joint.parts[kStiction] += memory.late_width - tube;
    joint.parts[kMotion] += outside;
    command.promise =
        is_usable(memory.late_width + outside) ? memory.late_width + outside : kNoPromise;
    for (size_t k = 0; fresh && k < CommandQueue(state.all).delay(); ++k)
      state.all.acting_in(k)[j].promise = command.promise;
  }
}

void ForcePromise::cover_gap(const State& state, const Moment& now) const {
  const size_t count = forces_.size();
  const ConstSpan errors = now.predicted.errors();
  for (size_t j = 0; j < count; ++j) {
    const JointLoop& loop = now.loop.joints[j];
    const double reach = std::abs(errors[j]) + std::abs(errors[count + j]) / loop.bandwidth;
    state.joints[j].width += reach;
    state.joints[j].aim = extrapolated(state.all.newest()[j].reference, loop.lead - period_);
    for (size_t k = 0; k < CommandQueue(state.all).delay(); ++k) {
      double& promise = state.all.acting_in(k)[j].promise;
      if (promise >= 0) promise += reach;
    }
  }
}

}  // namespace surestep
