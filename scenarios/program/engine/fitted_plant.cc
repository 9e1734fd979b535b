#include "scenarios/program/engine/fitted_plant.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/control/common/unit_names.h"
#include "core/io/fit_file.h"
#include "plugin/ties.h"

namespace surestep {
namespace {

double time_of_joint(const Vector& times, size_t joint) {
  return times.empty() ? 0 : times[std::min(joint, times.size() - 1)];
}

// The model's actuators have a part of the delay already. What is left of a time step goes to the
// lag.
void add_timing(const FoundJoint& joint, const Robot& robot, size_t j, DriveChange& drive) {
  const SimulatedFaults& faults = robot.design().faults;
  const double step = robot.model->opt.timestep, period = robot.design().plant.period;
  const double late = std::max(joint.delay + joint.lag - time_of_joint(faults.actuator_delay, j) -
                                   time_of_joint(faults.actuator_lag, j),
                               0.0);
  const double delay = step * std::floor(std::max(late - joint.lag, 0.0) / step + 1e-6);
  drive.delay += delay;
  drive.lag += std::max(late - delay, 0.0);
  if (drive.velocity_filter == 0 && joint.velocity_lag > period / 4)
    drive.velocity_filter = std::log1p(period / joint.velocity_lag) / (kTwoPi * period);
}

void add_servo(const Link& link, double limit, DriveChange& drive) {
  const JointServo& servo = drive.servo = link.servo;
  const double lag = (servo.damping + link.damping[0]) / servo.stiffness;
  drive.dead_band += servo.dead_band * servo.stiffness / limit;
  drive.servo_integral += servo.integral_rate;
  if (lag > 0) drive.servo_feed_forward += servo.feed_forward / lag;
  if (drive.servo_speed == 0) drive.servo_speed = servo.speed_limit / unit_of(link);
  if (drive.servo_acceleration == 0)
    drive.servo_acceleration = servo.acceleration_limit / unit_of(link);
}

}  // namespace

std::shared_ptr<PlantPosterior> posterior_of(const Scenario& scenario) {
  if (scenario.plant.from_fit.empty()) return nullptr;
  try {
    auto posterior = std::make_shared<PlantPosterior>(read_fit(scenario.plant.from_fit),
                                                      PlantPosterior::Form::kWhole);
    const Names& joints = posterior->fit().nominal.names;
    if (!scenario.joints.empty() && scenario.joints != joints)
      fail("joints lists {}, and the fit was made for {}", excerpt(join(scenario.joints)),
           excerpt(join(joints)));
    return posterior;
  } catch (const InputError& error) {
    fail("plant.from_fit: {}", error.what());
  }
}

Settings measured_settings(const ResidualFit& fit) {
  SensorNoise most{};
  for (const SensorNoise& noise : fit.noise)
    most = {std::max(most.position, noise.position), std::max(most.velocity, noise.velocity)};
  return {{"command", fit.nominal.has_servos() ? "position" : "force"},
          {"position_noise", fmt::format("{:.2g}", most.position)},
          {"velocity_noise", fmt::format("{:.2g}", most.velocity)}};
}

void note_fitted_plant(const PlantPosterior& posterior, const LoopDesign& design, TaskPlan& plan) {
  const ResidualFit& fit = posterior.fit();
  const bool has_servos = fit.nominal.has_servos();
  if (design.sends_set_points() != has_servos)
    fail("plant.from_fit names a fit of {}, so leave out controller.command",
         has_servos ? "set points" : "torques");
  const Vector forces = ModelScales(fit.nominal).force;
  size_t worst = 0;
  for (size_t j = 0; j < forces.size(); ++j)
    worst =
        posterior.misses()[j] / forces[j] > posterior.misses()[worst] / forces[worst] ? j : worst;
  std::string text = fmt::format(
      "The plants have the physical parameters of plant.from_fit. They lack the force that those "
      "leave "
      "unexplained, which with the noise is {:.2g} {} RMS at joint \"{}\".",
      posterior.misses()[worst], force_unit(fit.nominal.links[worst].slides),
      excerpt(fit.nominal.names[worst]));
  if (!has_servos && (fit.loop.rows() == 0 || responses_of(fit)[0].is_revealed == 0))
    text +=
        " The fit has not measured its loop, so they have no delay unless plant.delay gives one.";
  if (posterior.has_gap())
    text += " The fit has signs of backlash, which they have only with plant.backlash.";
  plan.remarks.push_back({"", text});
  if (!fit.faults.empty())
    plan.suspects.push_back({"the plants are drawn from a fit that is not to be trusted",
                             "The fit of plant.from_fit is marked as not to be trusted (" +
                                 join(fit.faults) +
                                 "), so these plants may not be like the robot."});
}

void add_fitted_plant(const FoundPlant& plant, const Robot& robot, PlantChange& change) {
  change.fitted_bodies = robot.fitted_tree->bodies_of(plant);
  change.fitted_joints = robot.fitted_tree->joints_of(plant);
  const std::span<const JointResponse> responses = responses_of(robot.posterior->fit());
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    const FoundJoint& joint = plant.joints[j];
    const Link& link = plant.model.links[j];
    DriveChange& drive = change.drives[j];
    change.joints[j].stribeck += joint.stiction;
    change.joints[j].offset = joint.offset;
    drive.force_constant *= joint.force_constant;
    drive.load_friction += joint.load_friction;
    add_timing(joint, robot, j, drive);
    if (link.servo) add_servo(link, robot.force_scales[j], drive);
    if (joint.compliance == 0 || drive.stiffness > 0) continue;
    drive.stiffness = unit_of(link) / (joint.compliance * robot.force_scales[j]);
    if (std::ranges::any_of(responses, [](const JointResponse& own) { return own.flex > 0; }))
      drive.encoder = Encoder::kMotor;
  }
}

void write_fitted_values(const PlantChange& change, const Robot& robot, mjModel* varied) {
  const mjModel* nominal = robot.model.get();
  const auto restore = [&](mjtNum* mjModel::*field, mjtSize size) {
    std::copy_n(nominal->*field, size, varied->*field);
  };
  restore(&mjModel::body_mass, nominal->nbody);
  restore(&mjModel::body_ipos, 3 * nominal->nbody);
  restore(&mjModel::body_iquat, 4 * nominal->nbody);
  restore(&mjModel::body_inertia, 3 * nominal->nbody);
  restore(&mjModel::jnt_stiffness, nominal->njnt);
  for (const auto field :
       {&mjModel::dof_armature, &mjModel::dof_damping, &mjModel::dof_frictionloss})
    restore(field, nominal->nv);
  restore(&mjModel::dof_dampingpoly, mjNPOLY * nominal->nv);
  restore(&mjModel::actuator_armature, nominal->nactuator);
  restore(&mjModel::actuator_damping, nominal->nactuator);
  restore(&mjModel::actuator_dampingpoly, mjNPOLY * nominal->nactuator);
  for (const FittedBody& body : change.fitted_bodies) {
    body.write(varied->body_mass[body.id], entry(varied->body_ipos, body.id, 3).data(),
               entry(varied->body_iquat, body.id, 4).data(),
               entry(varied->body_inertia, body.id, 3).data());
    part_frames(varied, body.id);
  }
  for (const FittedJoint& joint : change.fitted_joints) {
    const int dof = nominal->jnt_dofadr[joint.id];
    varied->dof_armature[dof] = joint.armature;
    varied->dof_damping[dof] = joint.damping;
    varied->dof_frictionloss[dof] = joint.friction;
    varied->jnt_stiffness[joint.id] = joint.stiffness;
    for (int actuator = 0; actuator < nominal->nactuator; ++actuator) {
      if (joint_of(nominal, actuator) != joint.id) continue;
      varied->actuator_armature[actuator] *= joint.actuator_armature;
      varied->actuator_damping[actuator] *= joint.actuator_damping;
    }
  }
}

std::vector<std::pair<std::string, double>> fitted_figures(const FoundPlant& plant) {
  const auto average = [&](auto value) {
    Vector values;
    for (size_t j = 0; j < plant.joints.size(); ++j)
      values.push_back(value(plant.model.links[j], plant.joints[j]));
    return mean(values);
  };
  return {{"mass", plant.model.mass()},
          {"armature", average([](const Link& link, const FoundJoint&) { return link.armature; })},
          {"damping", average([](const Link& link, const FoundJoint&) { return link.damping[0]; })},
          {"friction", average([](const Link& link, const FoundJoint&) { return link.friction; })},
          {"delay",
           average([](const Link&, const FoundJoint& joint) { return joint.delay + joint.lag; })}};
}

}  // namespace surestep
