#include "scenarios/program/verdict/units.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace surestep {
namespace {

bool has_joint(const Robot& robot, bool that_slides) {
  return std::ranges::count(robot.design().plant.joints, that_slides, &Joint::slides) > 0;
}

Unit input_unit(const Robot& robot, bool has_gear, const Unit& force) {
  return robot.binding.has_motors() ? Unit{"V"} : has_gear ? Unit{"actuator units"} : force;
}

// A key declares "rad or m", the hinge's first, or "rad/s, or a quarter in m/s".
std::string declared_unit(const std::string& key, const Robot& robot) {
  Scenario scenario;
  LoopOptions controller;
  std::string both =
      find_option(declare_options(scenario, controller), as_controller_key(key)).unit;
  if (both == "input" && !key.ends_with("_range")) return JointUnits(robot).input.symbol;
  const size_t comma = both.find(','), middle = both.find(" or ");
  if (middle == std::string::npos) return both;
  if (!has_joint(robot, true) && comma >= middle - 1)
    return both.substr(0, std::min(comma, middle));
  return !has_joint(robot, false) && comma == std::string::npos ? both.substr(middle + 4) : both;
}

}  // namespace

std::string short_number(double value) {
  if (std::isnan(value)) return kNoValue;
  if (std::isinf(value)) return "∞";
  return std::abs(value) >= 999.5 && std::abs(value) < 1e6 ? fmt::format("{:.0f}", value)
                                                           : fmt::format("{:.3g}", value);
}

std::string count_of(size_t count, const std::string& noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

Vector Unit::shown(Vector values) const {
  for (double& value : values) value = shown(value);
  return values;
}

std::string Unit::text(double value) const {
  if (!std::isfinite(value)) return std::isnan(value) ? "unknown" : "unbounded";
  return short_number(shown(value)) + (symbol.empty() || symbol[0] == '%' ? "" : " ") + symbol;
}

std::string Unit::text_rounded_up(double value) const {
  return Unit{symbol}.text(rounded_up(shown(value), 2));
}

std::string Unit::label(const std::string& quantity) const {
  return symbol.empty() ? quantity : fmt::format("{} ({})", quantity, symbol);
}

JointUnits::JointUnits(bool has_hinges, bool has_slides) {
  const auto either = [&](const std::string& hinge, const std::string& slide) {
    return Unit{has_hinges && has_slides ? hinge + " or " + slide : has_slides ? slide : hinge};
  };
  position = either("rad", "m");
  speed = either("rad/s", "m/s");
  acceleration = either("rad/s²", "m/s²");
  input = force = either("N m", "N");
  stiffness = either("N m/rad", "N/m");
}

JointUnits::JointUnits(const Robot& robot, size_t joint)
    : JointUnits(!robot.design().plant.joints[joint].slides,
                 robot.design().plant.joints[joint].slides) {
  input = input_unit(robot, robot.binding.drives[joint].gear != 1, force);
}

JointUnits::JointUnits(const Robot& robot)
    : JointUnits(has_joint(robot, false), has_joint(robot, true)) {
  const auto has_gear = [](const Drive& drive) { return drive.gear != 1; };
  input = input_unit(robot, std::ranges::any_of(robot.binding.drives, has_gear), force);
}

Unit weighted_unit(const Scenario& scenario, const Robot& robot) {
  return scenario.judge_bandwidth.value_or(robot.design().tuning.bandwidth) > 0
             ? JointUnits(robot).position
             : Unit{"state units"};
}

Unit judged_unit(const Scenario& scenario, const Robot& robot) {
  if (robot.design().task.tool_tolerance) return kInMillimetres;
  return scenario.judge_under(robot.design().scheme) == Judge::kWeighted
             ? weighted_unit(scenario, robot)
             : JointUnits(robot).position;
}

Unit effort_unit(Effort effort, const Robot& robot) {
  return effort == Effort::kMeanGain ? kPerSecond : JointUnits(robot).input;
}

Unit key_unit(const std::string& key, const Robot& robot) {
  const Names of_the_tool{"controller.tool_tolerance", "controller.kinematic_error",
                          "require.clearance"};
  if (std::ranges::count(of_the_tool, as_controller_key(key)) > 0) return kInMillimetres;
  if (!key.starts_with(kFittedPrefix)) return {declared_unit(key, robot)};
  const JointUnits units(robot);
  return key.ends_with("mass")       ? Unit{"kg"}
         : key.ends_with("armature") ? key_unit("plant.armature", robot)
         : key.ends_with("damping")  ? Unit{units.force.symbol + " per " + units.speed.symbol}
         : key.ends_with("friction") ? units.force
                                     : kInSeconds;
}

std::string settings_with_units(const Settings& settings, const Robot& robot) {
  Settings shown = settings;
  for (auto& [key, value] : shown) {
    const std::string unit = declared_unit(key, robot);
    const Names words = split(value);
    if (unit.empty() || words.empty() || !parse_number(words.front())) continue;
    value += unit.find(',') == std::string::npos ? " " + unit : " (" + unit + ")";
  }
  return settings_text(shown);
}

}  // namespace surestep
