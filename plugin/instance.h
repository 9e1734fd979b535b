#pragma once

#include "core/control/common/condition.h"
#include "core/control/contact/touch.h"
#include "core/simulation/simulated_loop.h"
#include "core/simulation/tool_audit.h"
#include "plugin/actuator_model.h"
#include "plugin/host_moves.h"
#include "plugin/input_gains.h"
#include "plugin/obstruction.h"

namespace surestep {

// One plugin instance in one mjData. The controller updates in the first forward pass of a step and
// commits in advance, so further passes (mj_forward, RK4's stages) change nothing. Whatever decides
// behaviour is in plugin_state and act; this object is configuration and cache.
class Instance {
 public:
  Instance(const mjModel* model, int id);

  static int sensor_size(size_t joints, SensorKind kind) {
    const auto count = static_cast<int>(joints);
    return kind == SensorKind::kStatus  ? 3
           : kind == SensorKind::kTool  ? 9
           : kind == SensorKind::kForce ? 5
           : kind == SensorKind::kSetPoints || kind == SensorKind::kCycle
               ? 2 * count
               : 3 * count + (kind == SensorKind::kPromise ? 1 : 9);
  }

  const Binding& binding() const { return binding_; }
  void reset(const mjModel* model, Span plugin_state);
  void write_act_dot(const mjModel* model, mjData* data);
  void write_forces(const mjModel* model, mjData* data);
  // While the actuators are switched off.
  void write_idle_sensors(const mjModel* model, mjData* data);
  void advance(const mjModel* model, mjData* data);
  void draw(const mjModel* model, const mjData* data, mjvScene* scene) const;

 private:
  bool continues_step(const mjModel* model, mjData* data);
  void begin_step(const mjModel* model, mjData* data);
  void update(const mjModel* model, mjData* data, bool is_interrupted);
  void mark_idle(const mjData* data, Span state) const;
  void write_sensors(const mjModel* model, mjData* data, ConstSpan state) const;
  void read_accelerations(const mjModel* model, mjData* data);
  void apply_actuator_model(const mjModel* model, mjData* data);
  void write_promise_sensor(mjtNum* out, ConstSpan state) const;
  void write_tool_sensor(const mjData* data, mjtNum* out, ConstSpan state) const;
  void write_force_sensor(const mjData* data, mjtNum* out, ConstSpan state) const;
  Span own_state(const mjModel* model, const mjData* data) const {
    return controller_state(model, data, id_, loop_.layout().size());
  }
  Span whole_state(const mjModel* model, const mjData* data) const {
    return {data->plugin_state + model->plugin_stateadr[id_],
            static_cast<size_t>(model->plugin_statenum[id_])};
  }
  Span actuator_memory(const mjModel* model, const mjData* data) const {
    return whole_state(model, data)
        .last(actuator_memory_size_ + HostMoves::memory_size(input_.size()))
        .first(actuator_memory_size_);
  }
  HostMoves host_moves(const mjModel* model, const mjData* data) const {
    return {binding_, whole_state(model, data).last(HostMoves::memory_size(input_.size()))};
  }

  int id_;
  Binding binding_;
  SimulatedLoop loop_;
  ActuatorModel actuators_;
  InputGains input_gains_;
  ObstructionCheck obstructed_;
  size_t actuator_memory_size_;
  std::vector<int> sensors_, promise_sensors_, status_sensors_, set_point_sensors_, tool_sensors_,
      force_sensors_, cycle_sensors_;
  mutable std::optional<ToolAudit> tool_audit_;  // this and the next are workspace
  mutable Vector asked_;

  // The step under way.
  bool stepping_ = false;
  bool updating_ = false;
  int later_stages_ = 0;
  double start_time_ = 0;
  Outcome outcome_;
  Vector plant_state_, set_point_, target_velocity_, rate_, input_;
  Vector applied_;  // at the step's start, after the actuator model
  Vector later_, scratch_;
  Vector idle_;  // the live state, as the sensors show it while the actuators are off
};

}  // namespace surestep
