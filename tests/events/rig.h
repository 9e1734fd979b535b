#pragma once

#include <fmt/core.h>

#include "core/base/option.h"

// The arms and wires on which sequences of events are played.
namespace surestep::events {

using Pair = std::array<double, 2>;

inline constexpr double kTimestep = 0.002, kLink = 0.4, kRange = 2.6, kSpeedLimit = 2.5;
inline constexpr Pair kForceLimits{30, 10}, kHome{0.2, 1.1};

struct Rig {
  const char* name;
  bool has_servos;
  int steps;  // of the physics, in a period
  int delay;  // in periods
  double lag;
  Pair noise;  // of positions and of velocities
  bool has_velocities;
  double force_rate;

  double period() const { return steps * kTimestep; }

  Settings keys() const {
    Settings settings{{"period", exact_text(period())},
                      {"tolerance", has_servos ? "0.02" : "0.005"},
                      {"speed_limit", exact_text(kSpeedLimit)},
                      {"inference", "laplace"}};
    if (has_servos) settings["command"] = "position";
    if (!has_servos && lag == 0) settings["known_delay"] = exact_text(delay * period());
    if (std::isfinite(force_rate)) settings["force_rate_limit"] = exact_text(force_rate);
    return settings;
  }
};

inline const std::array<Rig, 6> kRigs{{
    {"ideal torques", false, 1, 0, 0, {0, 0}, true, kInfinity},
    {"noisy torques", false, 1, 1, 0, {2e-5, 2e-3}, true, kInfinity},
    {"torques with a rate limit and no velocities", false, 1, 1, 0, {1e-5, 0}, false, 1000},
    {"torques on a measured loop", false, 1, 2, 0.003, {2e-5, 2e-3}, true, kInfinity},
    {"set points at 125 Hz", true, 4, 1, 0, {2e-5, 0}, false, kInfinity},
    {"set points at 50 Hz", true, 10, 1, 0.004, {2e-4, 0}, false, kInfinity},
}};

inline constexpr std::array<Pair, 2> kServoGains{{{400, 20}, {150, 5}}};

// Two links in a vertical plane. `more` follows the bodies.
inline std::string arm_xml(double mass_scale, const std::string& more) {
  return fmt::format(R"(<mujoco>
    <compiler angle='radian'/>
    <option timestep='{}' integrator='implicitfast'><flag contact='disable' autoreset='disable'/></option>
    <default>
      <joint axis='0 1 0' range='-{} {}' damping='0.2' armature='0.02'/>
      <geom type='capsule' size='0.03' fromto='0 0 0 {} 0 0' density='{}'/>
    </default>
    <worldbody>
      <body name='goal' mocap='true'/>
      <body><joint name='shoulder'/><geom/>
        <body name='lower' pos='{} 0 0'><joint name='elbow'/><geom/><site name='tip' pos='{} 0 0'/></body>
      </body>
    </worldbody>{}</mujoco>)",
                     kTimestep, kRange, kRange, kLink, 1000 * mass_scale, kLink, kLink, more);
}

inline std::array<double, 3> tool_at(const Pair& pose) {
  return {kLink * (std::cos(pose[0]) + std::cos(pose[0] + pose[1])), 0,
          -kLink * (std::sin(pose[0]) + std::sin(pose[0] + pose[1]))};
}

}  // namespace surestep::events
