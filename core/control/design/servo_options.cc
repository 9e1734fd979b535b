#include "core/control/servo_options.h"

#include "core/control/cycle/cycle_table.h"

namespace surestep {
namespace {

Field tolerance_field(Task& task) {
  const auto read = [&task](std::string_view text) {
    Vector values;
    if (!field(values, kPositive, "").read(text) || values.empty()) return false;
    task.tolerance = extent(values).low;
    task.tolerances = values.size() > 1 ? values : Vector{};
    return true;
  };
  const auto write = [&task] {
    return task.tolerances.empty() ? exact_text(task.tolerance) : exact_text(task.tolerances);
  };
  return {"a number above 0, or one per joint", read, write};
}

OptionTable declare_task(Task& task) {
  return {
      everyday(Use::kAccuracy, {"tolerance", tolerance_field(task), "rad or m",
                                "Under the residual scheme, how far each joint may stray from its "
                                "reference. Under the paper's, one size for the weighted error."}),
      everyday(
          Use::kArm,
          {"command", choice(task.command, {"auto", "force", "position"}), "",
           "What the arm is sent. Under position the model's own servos stay, and the controller "
           "corrects their set points. auto is force, unless a saved fit was made from set points.",
           kAffectsFit}),
      everyday(Use::kRobot, {"speed_limit", field(task.speed_limit, kPositive), "rad/s or m/s",
                             "Residual scheme: the highest speed of the reference in any phase, "
                             "per joint. auto is 3 rad/s or 0.75 m/s, or what a sine, a path or a "
                             "target's own velocity needs, but no more than a URDF's limit.",
                             kAffectsFit}),
      everyday(Use::kRobot,
               {"input_limit", field(task.input_limit, kPositiveOrInfinite, "none"), "input",
                "Limit on the input's size, per joint, beside the model's force limits. It counts "
                "before the actuator's gear, and for a motor in volts. A Servo that is made from a "
                "fit alone has no gear, so there it is the joint's force.",
                kAffectsFit}),
      everyday(Use::kRobot,
               {"force_rate_limit", field(task.force_rate_limit, kPositiveOrInfinite, "none"),
                "N m/s or N/s",
                "Residual scheme: the fastest that a joint's command may change, per joint and in "
                "any phase.",
                kAffectsFit}),
      everyday(Use::kRobot, {"robot_adds_gravity",
                             choice(task.robot_adds_gravity, {"auto", "false", "true"}), "",
                             "Residual scheme: the robot holds its own weight, so commands leave "
                             "the nominal gravity out. In a simulation the plugin plays that robot "
                             "too. auto follows a fit that says so, or else the model's gravcomp.",
                             kAffectsFit}),
      {"backlash", field(task.backlash, {0, 1}, "none"), "rad or m",
       "Residual scheme: how far each link may be from where its encoder says, each way. It is "
       "added to the promise. With set points, a Servo takes 0.0015 unless it is given."},
      everyday(Use::kMotion, {"reference_amplitude", field(task.reference_amplitude, kAnyNumber),
                              "rad or m", "A sine about the set point, per joint.", kAffectsFit}),
      everyday(Use::kMotion, {"reference_frequency", field(task.reference_frequency, kNonNegative),
                              "Hz", "The sine's frequency, per joint.", kAffectsFit}),
      {"reference_phase", field(task.reference_phase, kAnyNumber), "rad",
       "The sine's phase, per joint.", kAffectsFit},
      everyday(Use::kMotion, {"reference_file", field(task.reference_file, "a path"), "",
                              "CSV with `time` and a column named after each joint, or with the "
                              "tool's x, y, z and perhaps qw, qx, qy, qz. It takes the place of "
                              "the set point, and begins when the approach ends.",
                              kAffectsFit}),
      {"reference_speed", field(task.reference_speed, {1e-3, 1e3}), "",
       "A factor on the speed of the sine or the path, of which the excitation takes at most 1. "
       "`forecast` says how high it could be.",
       kAffectsFit},
      {"cycle_time", field(task.cycle_time, {0.2, kLongestCycle}, "none"), "s",
       "The motion repeats after this time, and a method that learns gets better at it. A path is "
       "then played again and again."},
      {"cycle_file", field(task.cycle_file, "a path"), "",
       "A cycle that was learned and saved before, to go on from."},
      {"streamed", field(task.streamed), "",
       "The sine or the path only shapes the excitation, and the host sends the motion as set "
       "points. A study sets this itself from stream.rate."},
      {"reference_time", choice(task.reference_time, {"auto", "s", "ms", "us", "ns"}), "",
       "The unit of that file's time. auto takes seconds, and objects if they look like another.",
       kAffectsFit},
      {"reference_turn",
       choice(task.reference_turn, {"auto", "none", "wxyz", "xyzw", "rotvec", "rpy"}), "",
       "How that file gives a tool's orientation, where its columns do not say: the order of q0 to "
       "q3, or whether rx, ry, rz are a rotation vector, or turns about the world's x, y and z. "
       "none "
       "leaves it out.",
       kAffectsFit},
      {"reference_angles", choice(task.reference_angles, {"auto", "rad", "deg"}), "",
       "The unit of that file's hinges. auto takes radians, and objects if they look like degrees.",
       kAffectsFit},
  };
}

OptionTable declare_tool(Task& task) {
  return {
      everyday(Use::kAccuracy, {"tool", field(task.tool, "a name"), "",
                                "A site or a body, for which the joints' promises are turned into "
                                "a radius and an angle."}),
      everyday(Use::kAccuracy,
               {"tool_tolerance", field(task.tool_tolerance, kPositive, "none"), "m",
                "How far the tool may stray from its reference. It is shared out over the joints, "
                "and `tolerance` then only caps each of them."}),
      everyday(Use::kAccuracy,
               {"kinematic_error", field(task.kinematic_error, {0, 1e3}), "m",
                "How far the real tool may be from where the model's geometry puts it. It is added "
                "to the tool's promise, and taken from the clearance."}),
      everyday(Use::kRobot,
               {"contact_force", field(task.contact_force, kPositive, "none"), "N",
                "The most that the tool is to press with. Beyond it the reference gives way, under "
                "a method that learns. It is no certified safety function."}),
      {"tool_target", field(task.tool_target, "a name"), "",
       "A mocap body that the tool follows, in place of ctrl. `attach`, `run` and `view` add one "
       "if the model has none of that name."},
      {"tool_orientation", choice(task.tool_orientation, {"auto", "false", "true"}), "",
       "Whether the tool also turns with that body. auto is true if six joints or more move the "
       "tool."},
      {"tool_home", field(task.tool_home, kAnyNumber), "rad or m",
       "The pose, per joint, near which a tool's path is turned into the joints'. auto is the "
       "model's first keyframe, or else qpos0.",
       kAffectsFit},
      {"excite_shift", field(task.excite_shift, kAnyNumber), "rad or m",
       "How far the excitation keeps from the task, per joint, since it promises nothing. auto is "
       "0, but a study with a tool shifts it clear of what the task passes closely.",
       kAffectsFit},
  };
}

OptionTable declare_tuning(TuningOptions& tuning) {
  return {
      everyday(Use::kArm,
               {"period", field(tuning.period, kDuration), "s",
                "Time between control updates, a whole number of time steps. auto is one step.",
                kAffectsFit}),
      {"bandwidth", field(tuning.bandwidth, kNonNegative), "rad/s",
       "λ, which weighs the stages' errors so that all count as positions. 0 makes every weight "
       "1."},
      {"filter_frequency", field(tuning.filter_frequency, kPositive), "rad/s",
       "ω of the command filters."},
      {"gain_min", field(tuning.gain_min, kNonNegative), "1/s", "Floor of the gain C."},
      {"gain_max", field(tuning.gain_max, kPositiveOrInfinite), "1/s",
       "Cap of the gain C. While it binds, the promise is wider than asked, and the paper's "
       "guarantee is void."},
      {"gain", field(tuning.gain, kPositive), "1/s",
       "The constant gain of the methods fixed and computed_torque. auto is half of gain_max."},
      {"integral_rate", field(tuning.integral_rate, kNonNegative), "1/s",
       "Method computed_torque: the corner of its integral term. auto is a fifth of gain."},
      {"known_delay", field(tuning.known_delay, kNonNegative), "s",
       "Residual scheme: the delay from a measurement to the force that answers it, rounded to "
       "whole periods. The excitation measures the loop, and the measurement wins. Until then auto "
       "is the middle of input_delay, plus the actuators' own delay and lag.",
       kAffectsFit},
      {"approach_time", field(tuning.approach_time, {0, 1e5}), "s",
       "Time in which the reference blends from the measured state, or an old set point, into the "
       "target. 0 jumps."},
      {"pid_bandwidth", field(tuning.pid_bandwidth, kPositive), "rad/s",
       "Method pid: kp is this squared, times pid_inertia."},
      {"pid_inertia", field(tuning.pid_inertia, kPositive), "input per acceleration",
       "Method pid: the inertia that each joint's gains are made for. auto is the joint's own at "
       "qpos0; a study takes it along the motion."},
      {"pid_damping", field(tuning.pid_damping, kNonNegative), "",
       "Method pid: the damping ratio, which sets kv."},
      {"pid_integral", field(tuning.pid_integral, kNonNegative), "",
       "Method pid: ki is this times kp times pid_bandwidth."},
      {"tuned_values", field(tuning.tuned_values, kAnyNumber), "",
       "Method tuned: its rate in 1/s, and then each joint's dry friction, or under set points its "
       "lead in s. A study finds them for each plant, and `attach` for the model. Elsewhere auto "
       "is a cautious rate."},
  };
}

}  // namespace

OptionTable declare_options(ServoOptions& options) {
  OptionTable table{
      {"method", choice(options.method, method_names()), "",
       "Where the gain comes from: a bound (robust, vanilla, full_bayes), or the constant `gain` "
       "(fixed, and computed_torque with an integral term). pid is a PID law, and tuned one with "
       "the model's inverse dynamics. stock is the "
       "model's own actuators, sent the target as it is. external stands for a Python controller "
       "in a study."},
      {"scheme", choice(options.scheme, {"auto", "residual", "paper"}), "",
       "auto is residual for torque-driven joints, unless a saved fit, or a key that only the "
       "paper's scheme heeds, says otherwise.",
       kAffectsFit},
  };
  for (const OptionTable& group :
       {declare_task(options.task), declare_tool(options.task), declare_tuning(options.tuning),
        declare_options(options.learning)})
    table.insert(table.end(), group.begin(), group.end());
  return table;
}

}  // namespace surestep
