#include "scenarios/program/engine/drivetrain.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/solve.h"
#include "core/simulation/promise_audit.h"

namespace surestep {
namespace {

// MuJoCo takes a lone body's inertia from dof_M0, so that changes too.
void swap_armature(mjModel* model, int dof, std::pair<double, double>& other) {
  std::swap(model->dof_armature[dof], other.first);
  std::swap(model->dof_M0[dof], other.second);
}

}  // namespace

Drivetrain::Drivetrain(const Conditions& conditions, const Robot& robot, mjModel* varied,
                       mjData* data)
    : timestep_(varied->opt.timestep),
      period_(robot.design().plant.period),
      losses_(Random(conditions.stream).fork(content_hash("lost commands"))),
      jitters_(Random(conditions.stream).fork(content_hash("delay jitter"))),
      set_point_sensor_(robot.set_point_sensor) {
  if (robot.binding.has_motors())
    fail("the keys of a geared plant need joints that are driven by force, and not the key motor");
  if (varied->opt.integrator == mjINT_RK4 || varied->opt.integrator > mjINT_IMPLICITFAST)
    fail(
        "the keys of a geared plant, and plant.from_fit, need the integrator euler, implicit or "
        "implicitfast");
  mj_fwdVelocity(varied, data);
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    const Drive& own = robot.binding.drives[j];
    const DriveChange& change = conditions.plant.drives[j];
    const double limit = robot.force_scales[j], unit = unit_of(robot.own_model.links[j]);
    const double load = data->qfrc_bias[own.dof] - data->qfrc_gravcomp[own.dof];
    const double speed = data->qvel[own.dof];
    const double friction =
        (varied->dof_frictionloss[own.dof] + change.load_friction * std::abs(load)) * (speed > 0 ? 1
                                                                                       : speed < 0
                                                                                           ? -1
                                                                                           : 0) +
        varied->dof_damping[own.dof] * speed;
    const double force = std::clamp((load + friction) / change.force_constant, -limit, limit);
    std::optional<TrueServo> servo;
    if (own.servo) {
      const JointServo& gains = change.servo ? change.servo : own.servo;
      const double stiffness = change.servo_gain * gains.stiffness,
                   most = gains.reach * gains.stiffness;
      const Interval& inputs = robot.design().plant.joints[j].input_range;
      servo.emplace(TrueServo::Make{{stiffness, change.servo_damping * gains.damping},
                                    most > 0 ? Interval{-most, most}
                                             : extent(std::array{own.gear * inputs.low,
                                                                 own.gear * inputs.high}),
                                    varied->dof_damping[own.dof] / stiffness,
                                    unit,
                                    timestep_,
                                    std::max<size_t>(steps_in(period_), 1)},
                    change, data->qpos[own.qpos], speed, force);
    }
    const double holding = servo ? servo->first_set_point() : force;
    Axis& axis = axes_.emplace_back(
        Axis{own, change, limit, unit,
             Vector(steps_in(change.delay) + steps_in(change.delay_jitter), holding), holding,
             holding, holding, 0, data->qvel[own.dof], std::nullopt, servo, force});
    if (change.stiffness > 0 || change.backlash > 0) {
      const double rotor = varied->dof_armature[own.dof];
      axis.gear.emplace(Gear::Make{std::max(rotor, 1e-6 * limit / unit),
                                   varied->dof_damping[own.dof] + axis.servo_damping(),
                                   change.stiffness * limit / unit, change.damping * limit / unit,
                                   change.backlash, timestep_},
                        data->qpos[own.qpos], data->qvel[own.dof], load);
      varied->dof_damping[own.dof] = 0;
    }
    axis.counted = encoder_position(axis, data) - period_ * axis.speed;
  }
  unit_ = column_ = Vector(static_cast<size_t>(varied->nv));
  responses_ = Matrix(axes_.size(), unit_.size());
  if (!robot.promises() || axes_.front().servo ||
      std::ranges::none_of(axes_, [](const Axis& axis) { return axis.gear.has_value(); }))
    return;
  twist_gains_ = impulses_ = Vector(axes_.size());
  inertia_ = scratch_ = Vector(axes_.size() * axes_.size());
}

double Drivetrain::encoder_position(const Axis& axis, const mjData* data) {
  return axis.gear && axis.change.encoder == Encoder::kMotor ? axis.gear->position()
                                                             : data->qpos[axis.drive.qpos];
}

void Drivetrain::sense(const mjData* data, Span errors) {
  for (size_t j = 0; j < axes_.size(); ++j) {
    Axis& axis = axes_[j];
    const DriveChange& change = axis.change;
    double position = encoder_position(axis, data);
    if (change.encoder_bits > 0) {
      const double count = kTwoPi * axis.unit / std::exp2(change.encoder_bits);
      position = count * std::round(position / count);
    }
    const double truth = data->qvel[axis.drive.dof];
    if (change.velocity_filter > 0) {
      axis.speed -= std::expm1(-kTwoPi * change.velocity_filter * period_) *
                    ((position - axis.counted) / period_ - axis.speed);
    } else {
      axis.speed = axis.gear && change.encoder == Encoder::kMotor ? axis.gear->velocity() : truth;
    }
    axis.counted = position;
    errors[j] = position - data->qpos[axis.drive.qpos];
    errors[axes_.size() + j] = axis.speed - truth;
  }
}

// Returns the mean over the time step of the command that acts: a force, or a set point.
double Drivetrain::deliver(Axis& axis, double command, bool updates, bool is_lost) const {
  const DriveChange& change = axis.change;
  if (updates && !is_lost) axis.held = command;
  Vector& ring = axis.under_way;
  const size_t age = steps_in(change.delay) + jitter_;
  const double arrived = age == 0 ? axis.held : ring[(steps_ + ring.size() - age) % ring.size()];
  if (!ring.empty()) ring[steps_ % ring.size()] = axis.held;
  const double most =
      change.force_rate > 0 && !axis.servo ? change.force_rate * timestep_ : kInfinity;
  axis.slewed = std::clamp(arrived, axis.slewed - most, axis.slewed + most);
  if (change.lag == 0) return axis.lagging = axis.slewed;
  const double closed = std::expm1(-timestep_ / change.lag) * (axis.lagging - axis.slewed);
  axis.lagging += closed;
  return axis.slewed - closed * change.lag / timestep_;
}

void Drivetrain::note_servo_forces(const LoopLayout& layout, Span state) const {
  if (!axes_.front().servo) return;
  double& saturated = status_of(state).saturated = is_any_set_point_cut(layout, state) ? 1 : 0;
  for (size_t j = 0; j < axes_.size(); ++j) {
    layout.input(state)[j] = axes_[j].load / axes_[j].drive.gear;
    if (axes_[j].servo->is_saturated()) saturated = 1;
  }
}

void Drivetrain::add_twist(const mjModel* varied, const mjData* data) {
  const size_t count = axes_.size();
  const auto dof_of = [&](size_t j) { return static_cast<size_t>(axes_[j].drive.dof); };
  for (size_t j = 0; j < count; ++j) {
    const std::optional<Gear>& gear = axes_[j].gear;
    unit_[dof_of(j)] = 1;
    mj_mulM(varied, data, column_.data(), unit_.data());
    unit_[dof_of(j)] = 0;
    for (size_t k = 0; k < count; ++k) inertia_[j * count + k] = column_[dof_of(k)];
    inertia_[j * count + j] += gear ? gear->missing_inertia() : 0;
    impulses_[j] = gear ? gear->twisting_impulse() : 0;
  }
  solve_in_place(inertia_, impulses_, scratch_);
  for (size_t j = 0; j < count; ++j) twist_gains_[j] += impulses_[j];
}

void Drivetrain::note_twist(const LoopLayout& layout, Span state) {
  credit_rotors(layout, state, twist_gains_);
  std::ranges::fill(twist_gains_, 0.0);
}

// Without this, a rotor would fly through a narrow gap for a whole step, and be thrown back. A
// knock moves the other links too, so the gears are gone through until their forces agree.
bool Drivetrain::add_knocks(const mjModel* varied, mjData* data) {
  constexpr int kMostRounds = 50;
  constexpr double kAgreed = 1e-5;  // of the force limit
  const auto is_apart = [](const Axis& axis) { return axis.gear && axis.gear->is_apart(); };
  if (std::ranges::none_of(axes_, is_apart)) return false;
  std::array<double, kMostJoints> velocities;
  for (size_t j = 0; j < axes_.size(); ++j) {
    const int dof = axes_[j].drive.dof;
    velocities[j] = data->qvel[dof] + timestep_ * data->qacc_smooth[dof];
    if (!is_apart(axes_[j])) continue;
    unit_[static_cast<size_t>(dof)] = timestep_;
    mj_solveM(varied, data, responses_.row(j).data(), unit_.data(), 1);
    unit_[static_cast<size_t>(dof)] = 0;
  }
  bool has_knocked = false, differs = true;
  for (int round = 0; round < kMostRounds && std::exchange(differs, false); ++round) {
    for (size_t j = 0; j < axes_.size(); ++j) {
      if (!is_apart(axes_[j])) continue;
      const double* responses = responses_.row(j).data();
      const double added = axes_[j].gear->knock(velocities[j], responses[axes_[j].drive.dof]);
      data->qfrc_actuator[axes_[j].drive.dof] += added;
      for (size_t k = 0; k < axes_.size(); ++k)
        velocities[k] += added * responses[axes_[k].drive.dof];
      has_knocked |= added != 0;
      differs |= std::abs(added) > kAgreed * axes_[j].limit;
    }
  }
  return has_knocked;
}

// A servo's damping is too stiff for an explicit step. The true one's takes the place of the
// model's.
void Drivetrain::integrate(mjModel* varied, mjData* data) {
  std::array<std::pair<double, double>, kMostJoints> others;
  const auto swap_dampings = [&] {
    for (size_t j = 0; axes_.front().servo && j < axes_.size(); ++j) {
      std::swap(varied->dof_damping[axes_[j].drive.dof], others[j].first);
      std::swap(entry(varied->actuator_biasprm, axes_[j].drive.actuator, mjNBIAS)[2],
                others[j].second);
    }
  };
  for (size_t j = 0; j < axes_.size(); ++j) {
    const Axis& axis = axes_[j];
    others[j] = {varied->dof_damping[axis.drive.dof] + (axis.gear ? 0 : axis.servo_damping()), 0};
  }
  swap_dampings();
  varied->opt.integrator == mjINT_EULER ? mj_Euler(varied, data) : mj_implicit(varied, data);
  swap_dampings();
}

void Drivetrain::step(mjModel* varied, mjData* data, bool updates) {
  std::array<double, kMostJoints> frictions;
  std::array<std::pair<double, double>, kMostJoints> armatures;
  for (size_t j = 0; j < axes_.size(); ++j) {
    Axis& axis = axes_[j];
    const int dof = axis.drive.dof;
    double& friction = varied->dof_frictionloss[dof];
    frictions[j] = friction;
    const double load = std::abs(axis.change.force_constant * axis.load);
    friction = axis.gear ? 0 : friction + axis.change.load_friction * load;
    if (!axis.gear) continue;
    const double armature = axis.gear->engage(data->qpos[axis.drive.qpos], data->qvel[dof]);
    armatures[j] = {armature, varied->dof_M0[dof] - varied->dof_armature[dof] + armature};
    swap_armature(varied, dof, armatures[j]);
  }
  mj_step1(varied, data);
  // The plugin would take another armature for another model, and start anew.
  for (size_t j = 0; j < axes_.size(); ++j) {
    if (axes_[j].gear) swap_armature(varied, axes_[j].drive.dof, armatures[j]);
  }
  mj_fwdActuation(varied, data);

  // One packet carries the commands of all joints.
  const double luck = updates ? losses_.uniform() : 1;
  if (updates) jitter_ = jitters_.bits() % (steps_in(axes_.front().change.delay_jitter) + 1);
  for (size_t j = 0; j < axes_.size(); ++j) {
    Axis& axis = axes_[j];
    const DriveChange& change = axis.change;
    const int dof = axis.drive.dof;
    const double command = axis.drive.gear * data->actuator_force[axis.drive.force];
    const double acting =
        deliver(axis, axis.servo ? data->sensordata[set_point_sensor_ + axes_.size() + j] : command,
                updates, luck < change.lost_commands);
    // A servo sits on the motor's side of the gear.
    const double position = axis.gear ? axis.gear->position() : data->qpos[axis.drive.qpos],
                 speed = axis.gear ? axis.gear->velocity() : data->qvel[dof];
    axis.load = axis.servo ? axis.servo->serve(acting, position, speed) : axis.lagging;
    const double wanted = axis.servo ? axis.load : acting, band = change.dead_band * axis.limit;
    const double motor = change.force_constant * (wanted - std::clamp(wanted, -band, band));
    double force =
        motor + change.ripple * axis.limit *
                    std::sin(change.ripple_cycles * position / axis.unit + change.ripple_phase);
    if (axis.gear)
      force = axis.gear->transmit(force + axis.servo_damping() * speed,
                                  frictions[j] + change.load_friction * std::abs(motor));
    data->qfrc_actuator[dof] += force - command;
  }
  ++steps_;

  mj_fwdAcceleration(varied, data);
  if (add_knocks(varied, data)) mj_fwdAcceleration(varied, data);
  mj_fwdConstraint(varied, data);
  mj_sensorAcc(varied, data);
  mj_checkAcc(varied, data);
  integrate(varied, data);
  for (size_t j = 0; j < axes_.size(); ++j) {
    const int dof = axes_[j].drive.dof;
    varied->dof_frictionloss[dof] = frictions[j];
    if (axes_[j].gear) axes_[j].gear->follow(data->qvel[dof]);
  }
  if (!twist_gains_.empty()) add_twist(varied, data);
}

}  // namespace surestep
