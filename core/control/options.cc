#include "core/control/options.h"

#include <algorithm>

namespace surestep {

OptionTable declare_options(ControllerOptions& options) {
  constexpr bool kAffectsFit = true;
  constexpr Allowed kDuration{0, 1e5, true};
  OptionTable table{
      {"method", choice(options.method, method_names()), "",
       "Where the gain comes from: a bound (robust, vanilla, full_bayes), the constant `gain` "
       "(fixed), or a PID law."},
      {"tolerance", field(options.tolerance, kPositive), "rad or m",
       "The promised size of the weighted tracking error."},
      {"period", field(options.period, kDuration), "s",
       "Time between control updates, a whole number of time steps. auto is one step.",
       kAffectsFit},
      {"bandwidth", field(options.bandwidth, kNonNegative), "rad/s",
       "λ, which weighs the stages' errors so that all count as positions. 0 makes every weight "
       "1."},
      {"filter_frequency", field(options.filter_frequency, kPositive), "rad/s",
       "ω of the command filters."},
      {"gain_min", field(options.gain_min, kNonNegative), "1/s", "Floor of the gain C."},
      {"gain_max", field(options.gain_max, kPositiveOrInfinite), "1/s",
       "Cap of the gain C. While it binds, the guarantee is void."},
      {"gain", field(options.gain, kPositive), "1/s",
       "The constant gain of method fixed. auto is half of gain_max."},
      {"approach_time", field(options.approach_time, {0, 1e5}), "s",
       "Time in which the reference blends from the measured state, or an old set point, into the "
       "target. 0 jumps."},
      {"input_limit", field(options.input_limit, kPositiveOrInfinite, "none"), "input",
       "Limit on the input's size, per joint, beside the model's force limits. For a motor, in "
       "volts.",
       kAffectsFit},
      {"inertia_scale", field(options.inertia_scale, {1e-3, 1e3}), "",
       "The controller believes the inertia to be this many times the true one, to test a wrong g.",
       kAffectsFit},
      {"motor", field(options.motor, kNonNegative, "none"), "",
       "\"M H Z\" of a motor M·dτ/dt + H·τ + Z·speed = u: three numbers, or three per joint. Each "
       "actuator then needs actdim=\"1\".",
       kAffectsFit},
      {"learn_first_stage", field(options.learn_first_stage), "",
       "Learn f1 too, as the paper does, although it is zero for a joint.", kAffectsFit},
      {"learn", choice(options.learn, {"auto", "acceleration", "force"}), "",
       "Learn f2 itself, as the paper does, or the force g2⁻¹·f2 behind it, which is simpler where "
       "joints are heavily damped. auto takes force for several such joints.",
       kAffectsFit},
      {"reference_amplitude", field(options.reference_amplitude, kAnyNumber), "rad or m",
       "A sine about the set point, per joint.", kAffectsFit},
      {"reference_frequency", field(options.reference_frequency, kNonNegative), "Hz",
       "The sine's frequency, per joint.", kAffectsFit},
      {"reference_phase", field(options.reference_phase, kAnyNumber), "rad",
       "The sine's phase, per joint.", kAffectsFit},
      {"reference_file", field(options.reference_file, "a path"), "",
       "CSV with `time` and a column named after each joint. It takes the place of the set point, "
       "and begins when the approach ends.",
       kAffectsFit},
      {"reference_time", choice(options.reference_time, {"auto", "s", "ms", "us", "ns"}), "",
       "The unit of that file's time. auto takes seconds, and objects if they look like another.",
       kAffectsFit},
      {"reference_angles", choice(options.reference_angles, {"auto", "rad", "deg"}), "",
       "The unit of that file's hinges. auto takes radians, and objects if they look like degrees.",
       kAffectsFit},
      {"excite_mode", choice(options.excite_mode, {"closed_loop", "open_loop"}), "",
       "Add sines to the reference of a feedback loop, or apply them as the input.", kAffectsFit},
      {"excite_time", field(options.excite_time, kDuration), "s", "Length of the excitation.",
       kAffectsFit},
      {"excite_amplitude", field(options.excite_amplitude, kNonNegative), "rad, m or input",
       "Peak of the sum of sines, per joint. In closed loop it shrinks to fit the joint's range.",
       kAffectsFit},
      {"excite_frequency", field(options.excite_frequency, kPositive), "Hz",
       "The sines' frequencies. Each further joint runs them a little faster.", kAffectsFit},
      {"excite_grid", field(options.excite_grid, kDuration), "s",
       "Samples are drawn at random from instants this far apart. auto spreads them evenly.",
       kAffectsFit},
      {"samples", field(options.samples, {1, kMostSamples}), "",
       "Samples to take. auto is 20 per joint and 20 more.", kAffectsFit},
      {"label_noise", field(options.label_noise, kNonNegative), "label",
       "Standard deviation of the noise added to each label; from a range, each label draws its "
       "own.",
       kAffectsFit},
      {"always_touching", field(options.always_touching, "pairs of bodies"), "",
       "Bodies that overlap at every pose, as \"a, b; c, d\". Samples are taken despite their "
       "contact. A study finds them itself.",
       kAffectsFit},
      {"fit", field(options.fit, "a path or a name"), "",
       "Start tracking from this saved fit: the name of a `<custom><text>` element, or else a "
       "file.",
       kAffectsFit},
      {"pid_bandwidth", field(options.pid_bandwidth, kPositive), "rad/s",
       "Method pid: kp is this squared, times pid_inertia."},
      {"pid_inertia", field(options.pid_inertia, kPositive), "input per acceleration",
       "Method pid: the inertia that each joint's gains are made for. auto is the joint's own at "
       "qpos0; a study takes it along the motion."},
      {"pid_damping", field(options.pid_damping, kNonNegative), "",
       "Method pid: the damping ratio, which sets kv."},
      {"pid_integral", field(options.pid_integral, kNonNegative), "",
       "Method pid: ki is this times kp times pid_bandwidth."},
      {"position_noise", field(options.position_noise, kNonNegative), "rad or m",
       "Standard deviation of simulated noise on the measured positions.", kAffectsFit},
      {"velocity_noise", field(options.velocity_noise, kNonNegative), "rad/s or m/s",
       "The same for the measured velocities.", kAffectsFit},
      {"input_delay", field(options.input_delay, kNonNegative), "s",
       "Simulated delay of the input, rounded to whole periods (at most 63); from a range, each "
       "trial draws its own.",
       kAffectsFit},
      {"actuator_delay", field(options.actuator_delay, {0, 100}, "none"), "s",
       "The simulated actuators' own delay, per joint. This key and the next two are taken from "
       "the actuators that a study or attach replaces.",
       kAffectsFit},
      {"actuator_lag", field(options.actuator_lag, {0, 100}, "none"), "s",
       "The time constant in which each actuator's force follows its input.", kAffectsFit},
      {"actuator_line", field(options.actuator_line, kAnyNumber, "none"), "",
       "\"low high slope\" per joint: the force lies between low and high, less slope times the "
       "actuator's speed. Three zeros mean no such line.",
       kAffectsFit},
  };
  for (Option& option : declare_options(options.learning)) table.push_back(std::move(option));
  return table;
}

ControllerOptions parse_controller_options(const Settings& settings) {
  ControllerOptions options;
  apply_settings(declare_options(options), settings);
  return options;
}

size_t sample_count(const ControllerOptions& options, size_t joints) {
  return options.samples.value_or(20 * joints + 20);
}

}  // namespace surestep
