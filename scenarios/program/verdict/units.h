#pragma once

#include "scenarios/program/engine/robot.h"

// Every number that a person reads gets its unit here. Files for machines stay in SI.
namespace surestep {

inline constexpr const char* kNoValue = "–";

// Three significant digits, "∞", or kNoValue for NaN.
std::string short_number(double value);

// "1 trial", "2 trials".
std::string count_of(size_t count, const std::string& noun);

// How a quantity is shown. Its members take values in SI.
struct Unit {
  double shown(double value) const { return scale * value; }
  Vector shown(Vector values) const;
  // "2.29 mm", or "unbounded".
  std::string text(double value) const;
  // With two digits and to the safe side, as befits a promise.
  std::string text_rounded_up(double value) const;
  // "error (mm)", for an axis or a column.
  std::string label(const std::string& quantity) const;
  bool operator==(const Unit&) const = default;

  std::string symbol;  // empty for a pure number
  double scale = 1;
};

inline const Unit kInMillimetres{"mm", 1e3}, kInMilliradians{"mrad", 1e3};
inline const Unit kInSeconds{"s"}, kInMilliseconds{"ms", 1e3};
inline const Unit kPerSecond{"1/s"}, kInRadiansPerSecond{"rad/s"}, kInHertz{"Hz"};
inline const Unit kInNewtons{"N"}, kInPercent{"%", 100};

// Those of one joint, or of a figure over all of a robot's, which may be "rad or m".
struct JointUnits {
  explicit JointUnits(const Link& link) : JointUnits(!link.slides, link.slides) {}
  JointUnits(const Robot& robot, size_t joint);
  explicit JointUnits(const Robot& robot);

  Unit position, speed, acceleration, force, stiffness;
  Unit input;  // the force's, unless there are motors or gears

 private:
  JointUnits(bool has_hinges, bool has_slides);
};

// Of the norm over positions and velocities, whose weights make it a position if it has any.
Unit weighted_unit(const Scenario& scenario, const Robot& robot);
// Of what the tolerance applies to: the tool, the joints or that norm.
Unit judged_unit(const Scenario& scenario, const Robot& robot);
Unit effort_unit(Effort effort, const Robot& robot);

// Of a scenario's key, on this robot.
Unit key_unit(const std::string& key, const Robot& robot);
// "plant.delay = 0.004 s, seed = 2". The values stay as a scenario takes them.
std::string settings_with_units(const Settings& settings, const Robot& robot);

}  // namespace surestep
