#pragma once

#include <mujoco/mujoco.h>

#include <optional>

#include "core/control/common/scheme.h"
#include "core/simulation/loop_design.h"
#include "core/simulation/loop_state.h"
#include "plugin/drives.h"
#include "plugin/local_names.h"

#include "plugin/tool.h"

namespace surestep {

inline constexpr const char* kPluginName = "surestep.controller";

// An instance's plugin_state is this, then the states of the controller, of the ActuatorModel and
// of HostMoves.
struct PluginHeader {
  double steps_until_update;
  Motor motor_factors;  // ones, unless a study varies the motors
};
inline constexpr size_t kHeaderSize = sizeof(PluginHeader) / sizeof(double);

PluginHeader& plugin_header(const mjModel* model, const mjData* data, int instance);
// `size` is the layout's; by default it runs to the end of the ActuatorModel's.
Span controller_state(const mjModel* model, const mjData* data, int instance,
                      size_t size = std::dynamic_extent);

// A plugin instance as the model declares it. Throws an InputError that names what to mend.
struct Binding {
  Binding(const mjModel* model, int instance);

  bool has_motors() const { return design.plant.stages == 3; }
  bool takes_velocities() const { return drives.front().velocity_input >= 0; }
  // The fit that the `fit` key names, if any.
  std::optional<Fit> saved_fit() const;
  NominalModel read_joints(const mjModel* model) const;
  // What the controller believes, where neither a saved fit nor the `nominal` key says.
  NominalModel own_nominal(const mjModel* model) const;
  bool believes_own_model() const {
    return has_nominal_model(design) && !named_fit && design.learning.nominal.empty();
  }

  Settings settings;  // only those that are given
  std::vector<Drive> drives;
  int steps_per_update = 1;
  Names coupled_joints;  // undriven, but sharing inertia with a driven one
  Names ties;            // clauses on the constraints and tendons that couple a driven joint
  std::vector<Affixes> affixes;
  std::vector<BodyPair> always_touching;
  std::shared_ptr<const Fit> named_fit;
  ToolCarrier carrier;
  std::optional<MocapTarget> mocap;
  LoopDesign design;
  int payload_input = -1;  // its actuator
  Vec3 payload_centre;

 private:
  void read_fit_key(const mjModel* model, const std::string& name, const Names& joints);
  NominalModel read_nominal_key(const mjModel* model, const std::string& name,
                                const Names& joints) const;
  void read_velocity_inputs(const mjModel* model, int instance);
  void read_payload_input(const mjModel* model, int instance);
  void read_servos(const mjModel* model, const LoopOptions& options, Plant& plant);
  NominalModel with_limits(NominalModel nominal) const;
  void read_tool(const mjModel* model, Task& task);

  LoopDesign read_design(const mjModel* model, int instance);
};

Settings instance_settings(const mjModel* model, int instance);
// Those that drive its joints, or else those that only take an input.
std::vector<int> instance_actuators(const mjModel* model, int instance, bool of_inputs = false);
bool is_sensor_of(const mjModel* model, int instance, int sensor);
// Any but an instance's first is told by "promise", "surestep status", "surestep set points",
// "surestep tool", "surestep force" or "surestep cycle" in its name.
enum class SensorKind { kUsual, kPromise, kStatus, kSetPoints, kTool, kForce, kCycle };
SensorKind sensor_kind(const mjModel* model, int instance, int sensor);
// The size of plugin_state. It can be known before the model is complete.
size_t instance_state_size(const mjModel* model, int instance);

}  // namespace surestep
