#include "scenarios/program/verdict/remedies.h"

#include <algorithm>
#include <cmath>

#include "scenarios/program/task/probe.h"

namespace surestep {
namespace {

std::string scaled_text(Vector values, double factor) {
  for (double& value : values) value = rounded_down(value * factor);
  return extent(values).width() == 0 ? exact_text(values[0]) : exact_text(values);
}

bool has_sine(const LoopDesign& design) {
  return extent(design.task.reference_amplitude) != Interval{0, 0};
}

Names gain_keys(Method method) {
  if (method == Method::kPid)
    return {"pid_bandwidth", "pid_damping", "pid_integral", "pid_inertia"};
  if (method == Method::kComputedTorque) return {"bandwidth", "gain", "integral_rate"};
  if (method == Method::kFixed) return {"bandwidth", "filter_frequency", "gain"};
  return {"bandwidth", "filter_frequency", "gain_min", "gain_max"};
}

}  // namespace

double loop_delay(const LoopDesign& design) {
  double delay = design.faults.input_delay.high >= design.tuning.period / 2
                     ? design.faults.input_delay.high
                     : 0;
  for (const Vector* times : {&design.faults.actuator_delay, &design.faults.actuator_lag})
    delay += times->empty() ? 0 : extent(*times).high;
  return delay;
}

Settings shorter_period(const Robot& robot, double period) {
  const double step = robot.model->opt.timestep;
  if (period >= step) return {{"controller.period", exact_text(step * std::floor(period / step))}};
  Settings remedy{{"timestep", exact_text(rounded_down(period, 2))}};
  if (robot.given.contains("period")) remedy["controller.period"] = "auto";
  return remedy;
}

Settings matched_loop(const Robot& robot) {
  const LoopDesign& design = robot.design();
  LoopOptions unset;
  const Settings defaults = current_settings(declare_options(unset));
  Settings remedy;
  for (const std::string& key : gain_keys(design.method)) {
    if (robot.given.contains(key) && robot.given.at(key) != defaults.at(key))
      remedy[key] = defaults.at(key);
  }
  if (has_nominal_model(design) && robot.given.contains("known_delay") &&
      std::abs(design.tuning.known_delay - loop_delay(design)) >= design.tuning.period / 2)
    remedy["known_delay"] = "auto";
  const double delay = loop_delay(design) + robot.drive_delay;
  if (delay > 0 && remedy.count("known_delay") == 0) {
    Plant delayed = robot.design().plant;
    delayed.period += 2 * delay;
    const LoopRates rates = supported_rates(delayed);
    const bool pid = design.method == Method::kPid;
    remedy[pid ? "pid_bandwidth" : "bandwidth"] = exact_text(rounded_down(rates.bandwidth, 2));
    if (!pid)
      remedy[learns(design.method) ? "gain_max" : "gain"] =
          exact_text(rounded_down(rates.gain_max, 2));
  }
  return remedy.empty() ? shorter_period(robot, design.tuning.period / 2)
                        : with_prefix(kControllerPrefix, remedy);
}

Settings later_judgement(const Robot& robot) {
  const double settle = 2 * std::max(robot.plan.timing.settle, 1.0);
  return {{"settle", exact_text(settle)},
          {"duration", exact_text(settle + robot.plan.timing.duration - robot.plan.timing.settle)}};
}

Settings longer_approach(const Robot& robot) {
  const double time = rounded_up(std::max(2 * robot.design().tuning.approach_time, 1.5), 2);
  Settings remedy = time < robot.plan.timing.settle || robot.design().target.follows_file()
                        ? Settings{}
                        : later_judgement(robot);
  remedy["controller.approach_time"] = exact_text(time);
  return remedy;
}

Settings closer_starts(const Scenario& scenario, const Robot& robot) {
  constexpr double kFactor = 0.25;
  const InitialOptions& initial = scenario.initial;
  Vector usual;
  for (const Joint& joint : robot.design().plant.joints) usual.push_back(0.3 * unit_of(joint));
  Settings remedy;
  const auto reduce = [&](const std::string& quantity, const Vector& deviation,
                          const Vector& spread) {
    const bool spreads = !spread.empty() && extent(spread).high > 0;
    if (spreads) remedy["initial." + quantity + "_spread"] = scaled_text(spread, kFactor);
    if (deviation.empty() ? !spreads : extent(deviation).high > 0)
      remedy["initial." + quantity + "_std"] =
          scaled_text(deviation.empty() ? usual : deviation, kFactor);
  };
  reduce("position", initial.position_std, initial.position_spread);
  reduce("velocity", initial.velocity_std, initial.velocity_spread);
  return remedy;
}

Settings smaller_sine(const Robot& robot) {
  const LoopDesign& design = robot.design();
  if (!has_sine(design)) return {};
  return {{"controller.reference_amplitude", scaled_text(design.task.reference_amplitude, 0.5)}};
}

Settings slower_sine(const Robot& robot) {
  const LoopDesign& design = robot.design();
  if (!has_sine(design)) return {};
  return {{"controller.reference_frequency", scaled_text(design.task.reference_frequency, 0.5)}};
}

Settings wider_bound(const Robot& robot) {
  const LoopDesign& design = robot.design();
  Settings remedy;
  if (design.learning.statistics.beta.rule == ScalingRule::kNumber)
    remedy["controller.beta"] =
        exact_text(std::max(4 * design.learning.statistics.beta.number, Beta{}.number));
  if (robot.needs_fit() &&
      design.learning.samples < (robot.promises() ? usual_window_count(robot.joint_count())
                                                  : usual_sample_count(robot.joint_count())) &&
      robot.given.contains("samples"))
    remedy["controller.samples"] = "auto";
  return remedy;
}

}  // namespace surestep
