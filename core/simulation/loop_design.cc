#include "core/simulation/loop_design.h"

#include <cmath>

#include "core/base/fail.h"

namespace surestep {
namespace {

OptionTable declare_faults(SimulatedFaults& faults) {
  return {
      {"inertia_scale", field(faults.inertia_scale, {1e-3, 1e3}), "",
       "The controller believes the inertia to be this many times the true one, to test a wrong g.",
       kAffectsFit},
      {"label_noise", field(faults.label_noise, kNonNegative), "label",
       "Standard deviation of the noise added to each label; from a range, each label draws its "
       "own.",
       kAffectsFit},
      {"position_noise", field(faults.position_noise, kNonNegative), "rad or m",
       "Standard deviation of simulated noise on the measured positions.", kAffectsFit},
      {"velocity_noise", field(faults.velocity_noise, kNonNegative), "rad/s or m/s",
       "The same for the measured velocities.", kAffectsFit},
      {"input_delay", field(faults.input_delay, kNonNegative), "s",
       "Simulated delay of the input, rounded to whole periods (at most 63); from a range, each "
       "trial draws its own.",
       kAffectsFit},
      {"motor", field(faults.motor, kNonNegative, "none"), "",
       "\"M H Z\" of a motor M·dτ/dt + H·τ + Z·speed = u: three numbers, or three per joint. Each "
       "actuator then needs actdim=\"1\".",
       kAffectsFit},
      {"actuator_delay", field(faults.actuator_delay, {0, 100}, "none"), "s",
       "The simulated actuators' own delay, per joint. This key and the next three are taken from "
       "the actuators that a study or attach replaces.",
       kAffectsFit},
      {"actuator_lag", field(faults.actuator_lag, {0, 100}, "none"), "s",
       "The time constant in which each actuator's force follows its input.", kAffectsFit},
      {"actuator_line", field(faults.actuator_line, kAnyNumber, "none"), "",
       "\"low high slope\" per joint: the force lies between low and high, less slope times the "
       "actuator's speed. Three zeros mean no such line.",
       kAffectsFit},
      {"servo_gains", field(faults.servo_gains, {0, 1e12}, "none"),
       "N m/rad and N m s, or a slide's",
       "\"stiffness damping\" of each joint's position servo, at the joint. It serves command = "
       "position and method stock.",
       kAffectsFit},
  };
}

}  // namespace

OptionTable declare_options(LoopOptions& options) {
  OptionTable table = declare_options(static_cast<ServoOptions&>(options));
  for (Option& option : declare_faults(options.faults)) table.push_back(std::move(option));
  return table;
}

LoopOptions parse_loop_options(const Settings& settings) {
  LoopOptions options;
  apply_settings(declare_options(options), settings);
  return options;
}

LoopOptions with_faults_known(LoopOptions options) {
  const SimulatedFaults& faults = options.faults;
  if (options.scheme == Scheme::kAuto && (!faults.motor.empty() || faults.label_noise.high > 0))
    options.scheme = Scheme::kPaper;
  if (options.tuning.known_delay) return options;
  double delay = faults.input_delay.middle();
  for (const Vector* times : {&faults.actuator_delay, &faults.actuator_lag})
    delay += times->empty() ? 0 : extent(*times).middle();
  options.tuning.known_delay =
      std::min(delay, kMostDelay * options.tuning.period.value_or(kInfinity));
  return options;
}

LoopDesign design_loop(const LoopOptions& options, const Plant& plant) {
  LoopOptions timed = options;
  timed.tuning.period = options.tuning.period.value_or(plant.period);
  ServoDesign servo = design_servo(with_faults_known(timed), plant);
  LoopDesign design{std::move(servo), options.faults};
  design.is_delay_given = options.tuning.known_delay || design.tuning.known_delay > 0;
  SimulatedFaults& faults = design.faults;
  const OptionTable table = declare_faults(faults);
  apply_settings(table, current_settings(table));  // a C++ caller's fields meet the same rules
  if (std::round(faults.input_delay.high / plant.period) >= kDelaySlots) {
    fail("input_delay = {:g} is not valid: it must be at most {} periods, {:g} s",
         faults.input_delay.high, kDelaySlots - 1, (kDelaySlots - 1) * plant.period);
  }
  const auto expand = [&](Vector& values, const char* key, size_t group) {
    if (!values.empty()) values = per_joint(values, plant.joints.size(), key, group);
  };
  expand(faults.actuator_delay, "actuator_delay", 1);
  expand(faults.actuator_lag, "actuator_lag", 1);
  expand(faults.actuator_line, "actuator_line", 3);
  return design;
}

}  // namespace surestep
