#include "scenarios/program/scenario/scenario.h"

namespace surestep {

OptionTable declare_options(Scenario& scenario) {
  constexpr Allowed kShare{0, 1};
  constexpr Allowed kScale{1e-3, 1e3};
  InitialOptions& initial = scenario.initial;
  PlantOptions& plant = scenario.plant;
  DriveEffects<Interval>& drives = plant.drives;
  return {
      everyday(Use::kArm, {"model", field(scenario.model, "a path"), "",
                           "An MJCF, URDF or MJZ file, with or without the plugin, relative to the "
                           "scenario file. The only required key.",
                           kAffectsFit}),
      everyday(Use::kArm, {"joints", field(scenario.joints, "joint names"), "",
                           "By default those that the plugin drives, or else every actuated hinge "
                           "and slide that no equality or tendon ties to another.",
                           kAffectsFit}),
      {"weld_base", field(scenario.weld_base), "",
       "Fix a floating base to the world, where the first keyframe or qpos0 has it.", kAffectsFit},
      {"exclude_overlaps", field(scenario.exclude_overlaps), "",
       "Part the bodies that overlap at every pose, as an `<exclude>` in the model would.",
       kAffectsFit},
      {"check_task", field(scenario.check_task), "",
       "Hold the motion against ranges, collisions and force limits first, and fit what is auto to "
       "them.",
       kAffectsFit},
      {"engine", choice(scenario.engine, {"mujoco", "odeint"}), "",
       "odeint integrates a one-link arm's equations, with the model's parameters.", kAffectsFit},
      everyday(
          Use::kStudy,
          {"methods", field(scenario.methods, "method names"), "",
           "Any of robust, vanilla, full_bayes, tuned, stock, fixed, computed_torque and pid, or "
           "the name of a `[method.NAME]` table. All get the "
           "same random draws. A run of a bare model adds tuned, and stock if it has servos."}),
      {"seed", field(scenario.seed, {0, 9e15}), "", "Seed of every random draw.", kAffectsFit},
      everyday(Use::kStudy, {"trials", field(scenario.trials, {1, 200000}), "",
                             "Trials per method, or the most that falsify searches through."}),
      {"datasets", field(scenario.datasets, {1, 10000}), "",
       "Independent excitations and fits, shared out over the trials. auto is 10, or one per trial "
       "if the plant varies before the fit."},
      {"duration", field(scenario.duration, {0, 1e5, true}), "s",
       "Length of the tracking. auto is the approach and the whole of a reference_file; without "
       "one, 10 s or what it takes to judge a whole period of the sine."},
      {"settle", field(scenario.settle, {0, 1e5}), "s",
       "Errors are judged from here on. auto is the start of a reference_file; without one, 5 s, "
       "or half of a duration that is given."},
      {"judge", choice(scenario.judge, {"weighted", "position", "auto"}), "",
       "What must stay within the tolerance: the weighted error norm, or each joint's position "
       "error. auto is position under the residual scheme."},
      {"judge_against", choice(scenario.judge_against, {"target", "reference"}), "",
       "reference counts errors against the approach while that lasts, as the oldest study folders "
       "did. A verdict that this flatters is never green."},
      {"judge_bandwidth", field(scenario.judge_bandwidth, kNonNegative, "none"), "rad/s",
       "Judge the norm of the position error and the velocity error over this, whatever the "
       "controller's own weights. tune sets it if it changes those."},
      everyday(Use::kMotion,
               {"set_point", field(scenario.set_point, kAnyNumber), "rad or m",
                "Per joint. auto is the starting pose, or the nearest one at which the motion "
                "fits; or the first keyframe's ctrl if the model has the plugin.",
                kAffectsFit}),
      {"timestep", field(scenario.timestep, {1e-7, 1}), "s", "auto keeps the model's.",
       kAffectsFit},
      {"integrator",
       choice(scenario.integrator,
              {"auto", "euler", "rk4", "implicit", "implicitfast", "discrete"}),
       "", "auto keeps the model's.", kAffectsFit},
      {"initial.pose", field(initial.pose, kAnyNumber), "rad or m",
       "The starting pose, per joint. auto is the first keyframe or qpos0, or the set point if "
       "that was moved.",
       kAffectsFit},
      {"initial.position_std", field(initial.position_std, kNonNegative), "rad or m",
       "Normal, per joint, about the starting pose. auto is 0.3 rad or 0.075 m, or 0 "
       "where a spread is given."},
      {"initial.velocity_std", field(initial.velocity_std, kNonNegative), "rad/s or m/s",
       "The same for velocities."},
      {"initial.torque_std", field(initial.torque_std, kNonNegative, "none"), "N m",
       "The same for motor torques."},
      {"initial.position_spread", field(initial.position_spread, kNonNegative, "none"), "rad or m",
       "Uniform, up to this far each way, per joint."},
      {"initial.velocity_spread", field(initial.velocity_spread, kNonNegative, "none"),
       "rad/s or m/s", "The same for velocities."},
      {"initial.offset", field(initial.offset, kAnyNumber, "none"), "rad or m, and per second",
       "Added to every start: each joint's position, then each velocity, then any motor torques. "
       "falsify writes it."},
      {"asked.set_point", field(scenario.asked.set_point, kAnyNumber, "none"), "rad or m",
       "A run writes this into its stored scenario if it moved the set point, so that a rerun says "
       "so too."},
      {"asked.reference_amplitude", field(scenario.asked.reference_amplitude, kAnyNumber, "none"),
       "rad or m", "The same if it shrank an amplitude."},
      {"plant.from_fit", field(plant.from_fit, "a path"), "",
       "A fit of this model. Each plant is drawn from its posterior, with its measured loop, and "
       "the other plant keys then act on that."},
      {"plant.mass_scale", field(plant.mass_scale, kScale), "",
       "Factor on the mass and inertia of the bodies that the driven joints carry. Every plant "
       "range is drawn uniformly."},
      {"plant.damping_scale", field(plant.damping_scale, {0, 1e3}), "",
       "Factor on the damping of the driven joints and their actuators."},
      {"plant.gravity_scale", field(plant.gravity_scale, {0, 1e3}), "", "Factor on gravity."},
      {"plant.friction", field(plant.friction, kNonNegative), "N m or N",
       "Dry friction added to each driven joint."},
      {"plant.payload", field(plant.payload, kNonNegative), "kg", "A point mass."},
      {"plant.payload_share", field(plant.payload_share, {0, 100}), "",
       "More of it, as a share of the mass that the driven joints carry."},
      {"plant.link_mass_scale", field(plant.link_mass_scale, kScale), "",
       "As mass_scale, but each body draws its own. So do the bodies or joints of the next nine "
       "keys."},
      {"plant.centre_shift", field(plant.centre_shift, {0, 10}), "m",
       "A body's centre of mass moves up to this far, in a random direction."},
      {"plant.joint_damping_scale", field(plant.joint_damping_scale, {0, 1e3}), "",
       "Factor on a joint's damping."},
      {"plant.armature_scale", field(plant.armature_scale, {0, 1e3}), "",
       "Factor on a joint's armature."},
      {"plant.armature", field(plant.armature, kNonNegative), "kg m² or kg",
       "Armature added to a joint."},
      {"plant.viscous_share", field(plant.viscous_share, kShare), "",
       "Damping added to a joint, as its force at 1 rad/s or 0.25 m/s over the force limit. A "
       "joint without a limit takes a guess at one."},
      {"plant.friction_share", field(plant.friction_share, kShare), "",
       "Dry friction added to a joint, as a share of that limit."},
      {"plant.cable_share", field(plant.cable_share, kShare), "",
       "The peak of a cable's force, as a share of that limit. It is a sine of the sum of the "
       "joint's position and its neighbour's."},
      {"plant.stribeck", field(plant.stribeck, {0, 10}), "",
       "The share by which dry friction is higher at rest. The hump is Gaussian in speed, and 0.05 "
       "to 0.15 rad/s wide."},
      {"plant.friction_drift", field(plant.friction_drift, {0, 1e3}), "",
       "Factor that dry friction reaches by the end of a trial, at an even rate."},
      {"plant.hose", field(plant.hose, kShare), "",
       "A hose that holds some joints back on one side. It is slack up to 0.3 rad from the set "
       "point, and takes this share of the force limit for each 0.2 rad more."},
      {"plant.differential", field(plant.differential, kShare), "",
       "A differential wrist: dry friction of this share of the force limit, and a rotor, on the "
       "sum of the last two joints."},
      {"plant.table_frequency", field(plant.table_frequency, {0, 1000}), "Hz",
       "The robot stands on a lightly damped table of three times its mass, which sways along a "
       "random horizontal line. 0 is a rigid one."},
      {"plant.scene_lift", field(plant.scene_lift, {-100, 100}), "m",
       "How far the fixed scenery is above where the model has it, as for a table of uncertain "
       "height. The floor moves too, and the most that it may is taken from the clearance."},
      {"plant.delay", field(drives.delay, {0, 10}), "s",
       "From a command to the drives, rounded to time steps. The controller is told nothing of "
       "this key or the others up to plant.encoder. All joints share one draw of it, and of the "
       "next four."},
      {"plant.delay_jitter", field(drives.delay_jitter, {0, 10}), "s",
       "A further delay of up to this much, drawn anew for each command."},
      {"plant.lost_commands", field(drives.lost_commands, {0, 0.9}), "",
       "The share of commands that never arrive. The drives then hold the last."},
      {"plant.encoder_bits", field(drives.encoder_bits, {0, 40}), "",
       "Bits of a turn, or of 1.57 m of a slide. 0 is an exact encoder."},
      {"plant.velocity_filter", field(drives.velocity_filter, kNonNegative), "Hz",
       "The velocity is the encoder's difference through a first-order filter with this corner. 0 "
       "gives the true velocity."},
      {"plant.lag", field(drives.lag, {0, 10}), "s",
       "The time constant in which a motor's force follows its command. Each joint draws its own "
       "value of this key and the next eight."},
      {"plant.force_rate", field(drives.force_rate, kNonNegative), "N m/s or N/s",
       "The drive's limit on the rate of its force. 0 is none."},
      {"plant.force_constant", field(drives.force_constant, {0.01, 100}), "",
       "Factor on the motor's force, as from a wrong torque constant."},
      {"plant.dead_band", field(drives.dead_band, kShare), "",
       "The share of the force limit that the drive takes off the size of every force."},
      {"plant.load_friction", field(drives.load_friction, {0, 0.9}), "",
       "Dry friction added to a joint, as a share of its motor's force."},
      {"plant.ripple", field(drives.ripple, kShare), "",
       "The peak of a gear's ripple or a motor's cogging, as a share of the force limit."},
      {"plant.gear_stiffness", field(drives.stiffness, {0, 1e6}), "force limits a radian",
       "Flex between the rotor, which has the joint's armature and friction, and the link. 0 is a "
       "rigid gear."},
      {"plant.gear_damping", field(drives.damping, {0, 1e3}), "force limits at 1 rad/s",
       "The damping of that flex. It is at least 0.6 time steps times the stiffness."},
      {"plant.backlash", field(drives.backlash, {0, 1}), "rad or m",
       "The gap between the rotor and the link, each way."},
      {"plant.ripple_cycles", field(drives.ripple_cycles, {0, 1e6}), "",
       "The ripple is a sine of this many times the angle."},
      {"plant.servo_gain_scale", field(drives.servo_gain, kScale), "",
       "Factor on a position servo's stiffness, and another on its damping. Where joints are sent "
       "set points, the delay, the lost commands and the lag act on those, and force_rate on "
       "nothing."},
      {"plant.servo_integral", field(drives.servo_integral, {0, 100}), "1/s",
       "A position servo's integral gain, over its stiffness."},
      {"plant.servo_feed_forward", field(drives.servo_feed_forward, {0, 1}), "",
       "The share of a position servo's lag that it compensates, from its set points' speed."},
      {"plant.servo_speed_limit", field(drives.servo_speed, {0, 1e6}), "rad/s, or a quarter in m/s",
       "A position servo moves to each set point at no more than this speed. 0 is no limit."},
      {"plant.servo_acceleration_limit", field(drives.servo_acceleration, {0, 1e6}),
       "rad/s², or a quarter in m/s²", "The same, for its acceleration."},
      {"plant.encoder", choice(drives.encoder, {"motor", "link", "either"}), "",
       "Which side of flex and backlash is measured; either draws it. Errors are judged at the "
       "link."},
      {"plant.effects", field(plant.effects, {0, 100}, "all"), "",
       "How many of the effects that are set a plant has, on average. Each has an equal chance, "
       "and one size for all joints. A plant without delay, lag or encoder_bits has the mild end "
       "of their range. Masses, damping, dry friction and gains are no such effects."},
      {"plant.payload_body", field(plant.payload_body, "a body name"), "",
       "By default the last driven joint's body."},
      {"plant.payload_position", field(plant.payload_position, kAnyNumber), "m",
       "x y z in that body's frame. auto is twice as far out as its centre of mass."},
      {"plant.inductance_scale", field(plant.inductance_scale, kScale), "",
       "Factor on the motors' M."},
      {"plant.resistance_scale", field(plant.resistance_scale, {0, 1e3}), "",
       "Factor on the motors' H."},
      {"plant.back_emf_scale", field(plant.back_emf_scale, {0, 1e3}), "",
       "Factor on the motors' Z."},
      {"plant.after_fit", field(plant.after_fit), "",
       "Fit on the model as it is, and change the plant afterwards.", kAffectsFit},
      {"push.count", field(scenario.push.count, {0, 1000}), "",
       "Pushes per trial, each on a random driven joint, in a random direction, at a random time "
       "after settle."},
      {"push.force", field(scenario.push.force, kNonNegative), "N m or N", "Size of a push."},
      {"push.duration", field(scenario.push.duration, kPositive), "s", "Length of a push."},
      {"load.mass", field(scenario.load.mass, kNonNegative), "kg",
       "A point mass that comes or goes in each trial, where plant.payload would be."},
      {"load.share", field(scenario.load.share, {0, 100}), "",
       "More of it, as a share of the mass that the driven joints carry."},
      {"load.pick_at", field(scenario.load.pick_at, kNonNegative), "s",
       "When it is picked up. auto has it there from the start, and in the excitation."},
      {"load.drop_at", field(scenario.load.drop_at, kNonNegative), "s",
       "When it is dropped. auto is never."},
      {"load.declared", field(scenario.load.declared, {0, 100}, "none"), "",
       "While it holds that load, the controller is told of this many times its mass. attach "
       "writes the actuator for that too."},
      {"stream.rate", field(scenario.stream.rate, {0, 1e6, true}, "none"), "Hz",
       "Send the sine or the path through ctrl at this rate, as a policy would. Errors still count "
       "against the motion itself."},
      {"stream.jitter", field(scenario.stream.jitter, kShare), "",
       "Each value is late by up to this share of the interval."},
      {"stream.dropped", field(scenario.stream.dropped, {0, 0.9}), "",
       "The share of values that never arrive."},
      {"stream.velocity", field(scenario.stream.velocity), "",
       "Each value comes with its velocity, through a further actuator of each joint. attach "
       "writes those too."},
      {"require.met", field(scenario.require.met, kShare, "none"), "",
       "Least share of trials that meet the tolerance. A missed requirement exits 3."},
      {"require.peak_input", field(scenario.require.peak_input, kNonNegative, "none"), "input",
       "Largest input in any trial."},
      everyday(Use::kStudy,
               {"require.clearance", field(scenario.require.clearance, kNonNegative, "none"), "m",
                "Least distance from the arm, grown by its promise, to the scene's other geoms in "
                "the judged time."}),
      {"require.contact_force", field(scenario.require.contact_force, kNonNegative, "none"), "N",
       "Largest net force of MuJoCo's contacts on the tool, in any time step of any trial."},
      {"require.bound_violated", field(scenario.require.bound_violated, kShare, "none"), "",
       "Largest mean share of steps with the bound violated."},
      everyday(Use::kStudy,
               {"require.promised", field(scenario.require.promised, kShare, "none"), "",
                "Least share of trials in which the tolerance was promised throughout, and the "
                "promise held."}),
      {"require.methods", field(scenario.require.methods, "method names"), "",
       "The methods that must meet the requirements. By default the first."},
      {"tune.met", field(scenario.tune.met, {0, 1, true}), "",
       "Share of trials that tuned settings must bring within the tolerance."},
      {"tune.effort", choice(scenario.tune.effort, {"rms_input", "peak_input", "mean_gain"}), "",
       "What tune minimises, and the effort on a Pareto front."},
      {"tune.evaluations", field(scenario.tune.evaluations, {3, 10000}), "",
       "Settings to try, for each method."},
      {"tune.margin", field(scenario.tune.margin, {0, 0.9}), "",
       "The search aims this share inside the tolerance, so that the winner survives fresh seeds."},
      {"tune.confirm_trials", field(scenario.tune.confirm_trials, {1, 200000}), "",
       "Trials of the confirmation, each with a fit of its own. It is raised to the least that can "
       "confirm tune.met. auto is that, or 200 if no fits are needed."},
  };
}

OptionTable declare_options(Scenario& scenario, LoopOptions& controller) {
  OptionTable table = declare_options(scenario);
  for (Option& option : declare_options(controller)) {
    option.name.insert(0, kControllerPrefix);
    table.push_back(std::move(option));
  }
  return table;
}

}  // namespace surestep
