#include "core/control/law/control_law.h"

#include <algorithm>

#include "core/base/loops.h"
#include "core/base/solve.h"
#include "core/learning/model/held_residual.h"
#include "core/learning/model/sticking.h"

namespace surestep {

ControlLaw::ControlLaw(const ServoDesign& design)
    : period_(design.plant.period), scales_(force_scales(design.plant)) {
  directions_ = withheld_ = shares_ = Vector(scales_.size());
  terms_ = std::vector<Feedback>(scales_.size());
}

// The force turns round no faster than a drive can follow, and is halfway when the reference turns.
void ControlLaw::turn_friction(const State& state, const Moment& now, bool starts) {
  constexpr double kShortestTurn = 0.01;  // seconds
  constexpr double kCreep = 0.002;
  for (size_t j = 0; j < scales_.size(); ++j) {
    const JointLoop& loop = now.loop.joints[j];
    const Link& link = now.arm.believed().links[j];
    const Command& newest = state.commands.newest()[j];
    Memory& memory = state.joints[j];
    const double level = now.arm.dry_friction(j, newest.force) + memory.friction;
    const double time = std::max(kShortestTurn, 2 * level / loop.force_rate);
    const Motion aim =
        now.shifts.empty() ? newest.reference : newest.reference + now.shifts[j] * -1;
    const double ahead = aim.velocity + (loop.lead + time / 2) * aim.acceleration;
    if (starts) memory.direction = moving_direction(link, now.predicted.motion().velocities[j]);
    memory.drive.uncounted = level * memory.direction / 2;
    if (starts)
      memory.drive = {newest.force - memory.drive.uncounted, 0, 0, 0, memory.drive.uncounted};
    // A very light joint would be thrown by friction that it does not yet meet in full.
    const double stopping =
        stopping_speed(level, now.arm.inverse_inertia()[j * scales_.size() + j]);
    double knee = std::max(kCreep * unit_of(link), stopping - kRestSpeed * unit_of(link));
    // Compensation that outweighed the feedback's damping would make a reference that gives way
    // hunt.
    if (now.gives_way)
      knee = std::max(
          knee,
          2 * level / (now.arm.inertia()[j * scales_.size() + j] * (loop.bandwidth + newest.gain)));
    const double wanted = std::clamp(ahead / knee, -1.0, 1.0), step = 2 * period_ / time;
    directions_[j] = memory.direction += std::clamp(wanted - memory.direction, -step, step);
    memory.acting_direction +=
        (memory.direction - memory.acting_direction) / (1 + loop.delay) + 1e-100;
  }
}

// A drive that limits the force's rate falls behind its commands, and that is a lag. The law keeps
// account of such a drive, and lowers its rates to what that lag bears. A turn of friction counts
// half. With all of it the joint is limp just when it has stuck, and with none it overshoots behind
// a drive that is that slow.
double ControlLaw::share_within_rate(Backlog& drive, const JointLoop& loop, const Command& last,
                                     double inertia) const {
  constexpr double kRateTimesLag = 0.8, kBacklogMemory = 0.3, kLeastShare = 0.2;
  const double force = last.force - drive.uncounted;
  if (std::isinf(loop.force_rate)) {
    drive = {force, 0, 0, 0, 0};
    return 1;
  }
  const double step = loop.force_rate * period_;
  drive.delivered += std::clamp(force - drive.delivered, -step, step);
  // A spike that is soon taken back has delayed nothing for long.
  drive.behind = std::min(drive.behind + period_,
                          (std::abs(force - drive.delivered) + drive.cut) / loop.force_rate);
  drive.peak = std::max(drive.peak / (1 + period_ / kBacklogMemory) + 1e-100, drive.behind);
  const Feedback gains = loop.mixed_feedback(last.gain, std::min(loop.rotor / inertia, 1.0));
  const double rate = std::max(gains.damping, 2 * std::sqrt(gains.stiffness));
  return std::clamp(kRateTimesLag / (rate * drive.peak), kLeastShare, 1.0);
}

// What a high gain has wound up would push a lower one out of its tube. So the acceleration that
// the integrals give a joint falls as its integral gain does, with the square of the gain.
void ControlLaw::unwind(const State& state, const Moment& now, size_t j) const {
  const size_t count = scales_.size();
  const double height = square(state.commands.newest()[j].gain / now.loop.joints[j].gain_max),
               before = std::exchange(state.joints[j].height, height);
  if (!(height < before)) return;
  double wound = 0;
  for (size_t k = 0; k < count; ++k)
    wound += now.arm.inverse_inertia()[j * count + k] * state.integrals[k];
  for (size_t k = 0; k < count; ++k) {
    const double force = (1 - height / before) * wound * now.arm.inertia()[j * count + k];
    state.integrals[k] -= force;
    state.joints[k].unwound += force;
  }
}

// Half of the links' share is applied on each side of their inertia, so that joints with unequal
// shares still make a symmetric spring. The integral is a force, so that a change of the level or
// of the pose leaves it as it is.
void ControlLaw::find_feedback(const State& state, const Moment& now, Demand& demand) {
  const size_t count = scales_.size();
  const std::span<const Command> newest = state.commands.newest();
  const ConstSpan errors = now.predicted.errors();
  std::ranges::copy(errors, demand.errors.begin());
  const auto terms_of = [&](size_t j) {
    const Feedback gains = now.loop.joints[j].feedback(newest[j].gain, 1);
    return Feedback{-gains.stiffness * errors[j], -gains.damping * errors[count + j],
                    -gains.integral * errors[j]};
  };
  // All links give up one share, or joints whose axes are in line would drive each other away.
  double all = 1;
  for (size_t j = 0; j < count; ++j) {
    const JointLoop& loop = now.loop.joints[j];
    unwind(state, now, j);
    terms_[j] = terms_of(j).slowed(std::sqrt(loop.link_share));
    shares_[j] =
        share_within_rate(state.joints[j].drive, loop, newest[j], now.arm.inertia()[j * count + j]);
    all = std::min(all, shares_[j]);
  }
  for (size_t j = 0; j < count; ++j) {
    const JointLoop& loop = now.loop.joints[j];
    Feedback links{};
    for (size_t k = 0; k < count; ++k)
      links.add(now.arm.inertia()[j * count + k] - (j == k ? loop.rotor : 0), terms_[k]);
    Feedback whole = links.slowed(std::sqrt(loop.link_share)), given = whole.slowed(all);
    whole.add(loop.rotor, terms_of(j));
    given.add(loop.rotor, terms_of(j).slowed(shares_[j]));
    double& integral = state.integrals[j];

    const Feedback gains = loop.feedback(newest[j].gain, loop.link_share);
    const double leak = loop.leak(gains), winding = given.integral - leak * integral;
    // What was unwound may have held a steady force, which is missing until it is wound up again.
    double& unwound = state.joints[j].unwound;
    unwound = unwound / (1 + period_ * (leak + gains.integral / gains.stiffness)) + 1e-100;
    if ((!now.was_limited && !now.gives_way) || winding * integral < 0)
      integral = std::clamp(integral + period_ * winding + 1e-100, -scales_[j], scales_[j]);
    withheld_[j] = whole.stiffness + whole.damping - given.stiffness - given.damping + unwound;
    demand.feedback[j] = given.stiffness + given.damping + integral;
  }
  multiply(now.arm.inverse_inertia(), demand.feedback, demand.accelerations);
  for (size_t j = 0; j < count; ++j) demand.accelerations[j] += newest[j].reference.acceleration;
}

void ControlLaw::run_fitted(const State& state, const Moment& now, Demand& demand) {
  const size_t count = scales_.size();
  find_feedback(state, now, demand);
  for (size_t j = 0; j < count; ++j) {
    const Command& newest = state.commands.newest()[j];
    state.joints[j].friction = 0;
    const double damping = now.predicted.damping_rates()[j * count + j];
    demand.velocities[j] = now.loop.joints[j].spared_damping(damping, newest.gain) > 0
                               ? newest.reference.velocity
                               : now.predicted.motion().velocities[j];
  }
  now.arm.write_physical_forces(demand.velocities, demand.accelerations, directions_,
                                demand.forces);
  add_multiple(1, now.arm.held().means(), demand.forces);
}

// Gentle gains cannot overpower a gear's friction, so the law takes over from the feedback what
// that pushes along the motion.
void ControlLaw::run_unfitted(const State& state, const Moment& now, ConstSpan multisine,
                              Demand& demand) {
  constexpr double kFrictionRate = 1, kMostFriction = 0.12;  // 1/s, and of the force
  find_feedback(state, now, demand);
  for (size_t j = 0; j < scales_.size(); ++j) {
    // Damping that is compensated from a late velocity would drive the joint.
    demand.velocities[j] = state.commands.newest()[j].reference.velocity;
    if (!multisine.empty()) demand.accelerations[j] += multisine[j];
  }
  now.arm.write_forces(demand.velocities, demand.accelerations, directions_, demand.forces);
  for (size_t j = 0; j < scales_.size(); ++j) {
    double& friction = state.joints[j].friction;
    friction = std::clamp(friction + period_ * kFrictionRate *
                                         (demand.feedback[j] - state.integrals[j]) * directions_[j],
                          -now.arm.nominal().links[j].friction, kMostFriction * scales_[j]);
    demand.forces[j] += friction * directions_[j];
  }
}

}  // namespace surestep
