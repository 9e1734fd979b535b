#include "plugin/instance.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/fail.h"
#include "core/control/cycle/cycle_player.h"
#include "plugin/host.h"
#include "plugin/ties.h"

namespace surestep {
namespace {

double control_at(const mjModel* model, const mjData* data, int ctrl) {
  const double value = data->ctrl[ctrl];
  const bool clamps =
      model->actuator_ctrllimited[ctrl] && (model->opt.disableflags & mjDSBL_CLAMPCTRL) == 0;
  const mjtNum* range = model->actuator_ctrlrange + 2 * static_cast<size_t>(ctrl);
  return clamps && std::isfinite(value) ? std::clamp(value, range[0], range[1]) : value;
}

}  // namespace

Instance::Instance(const mjModel* model, int id)
    : id_(id),
      binding_(model, id),
      loop_(binding_.design, binding_.saved_fit()),
      actuators_(model, binding_),
      input_gains_(model, binding_),
      obstructed_(model, binding_),
      actuator_memory_size_(ActuatorModel::memory_size(
          parse_loop_options(binding_.settings), binding_.drives.size(), model->opt.timestep)),
      plant_state_(binding_.design.plant.state_size()),
      set_point_(binding_.drives.size()),
      target_velocity_(binding_.takes_velocities() ? set_point_.size() : 0),
      rate_(plant_state_.size()),
      input_(set_point_.size()),
      applied_(input_),
      later_(input_),
      scratch_(2 * model->nv),
      idle_(loop_.layout().live_size()) {
  if (instance_state_size(model, id) != static_cast<size_t>(model->plugin_statenum[id])) {
    fail(
        "the model was compiled by another release of the plugin, or for another time step; load "
        "it from its XML");
  }
  for (int sensor = 0; sensor < model->nsensor; ++sensor) {
    if (!is_sensor_of(model, id, sensor)) continue;
    const SensorKind kind = sensor_kind(model, id, sensor);
    (kind == SensorKind::kPromise     ? promise_sensors_
     : kind == SensorKind::kStatus    ? status_sensors_
     : kind == SensorKind::kSetPoints ? set_point_sensors_
     : kind == SensorKind::kTool      ? tool_sensors_
     : kind == SensorKind::kForce     ? force_sensors_
     : kind == SensorKind::kCycle     ? cycle_sensors_
                                      : sensors_)
        .push_back(sensor);
  }
  if (tool_sensors_.empty() && force_sensors_.empty()) return;
  if (!binding_.design.task.tool_chain)
    fail("a sensor named \"surestep {}\" needs the key tool",
         tool_sensors_.empty() ? "force" : "tool");
  tool_audit_.emplace(binding_.design);
  asked_ = set_point_;
}

void Instance::reset(const mjModel* model, Span plugin_state) {
  *reinterpret_cast<PluginHeader*>(plugin_state.data()) = {0, {1, 1, 1}};
  const Span state = plugin_state.subspan(kHeaderSize, loop_.layout().size());
  loop_.reset(state);
  std::ranges::fill(plugin_state.subspan(kHeaderSize + state.size()), 0.0);
  // The controller believes the model as it is now, and is told of no change after that.
  if (binding_.believes_own_model())
    store_nominal(binding_.own_nominal(model), loop_.layout().residual.model(state));
  stepping_ = false;
}

// RK4 comes back at half a step, twice, and then at a whole one. Time alone cannot tell that last
// stage from the next step's start, but the order of the calls can.
bool Instance::continues_step(const mjModel* model, mjData* data) {
  if (model->opt.integrator != mjINT_RK4 || !stepping_ || later_stages_ == 3) return false;
  const double step = model->opt.timestep;
  if (!(std::abs(data->time - start_time_ - (later_stages_ < 2 ? step / 2 : step)) < 1e-3 * step))
    return false;
  // This pass has not reached qacc yet, so qacc is still that of the step's start.
  if (++later_stages_ == 1) read_accelerations(model, data);
  return true;
}

void Instance::begin_step(const mjModel* model, mjData* data) {
  const auto disabled = [&](const Drive& drive) { return is_switched_off(model, drive.actuator); };
  stepping_ = model->opt.disableactuator == 0 ||
              std::none_of(binding_.drives.begin(), binding_.drives.end(), disabled);
  later_stages_ = 0;
  start_time_ = data->time;
  const bool is_interrupted = host_moves(model, data).has_interrupted(data);
  updating_ =
      stepping_ && (is_interrupted || !(plugin_header(model, data, id_).steps_until_update > 0));
  const ConstSpan state = own_state(model, data);
  if (updating_) {
    update(model, data, is_interrupted);
  } else {
    ConstSpan held = actuators_.held(actuator_memory(model, data));
    if (held.empty()) held = loop_.layout().input(state);
    for (size_t j = 0; j < input_.size(); ++j) {
      const Joint& joint = binding_.design.plant.joints[j];
      const Interval& range = binding_.drives[j].servo ? joint.range : joint.input_range;
      input_[j] =
          stepping_ ? std::clamp(std::isfinite(held[j]) ? held[j] : 0, range.low, range.high) : 0;
    }
  }
  applied_ = input_;
  // Here, and not in a sensor stage: the acceleration stage would make MuJoCo compute every body's
  // forces for us, and the earlier ones come before the input exists.
  stepping_ ? write_sensors(model, data, updating_ ? loop_.pending() : state)
            : write_idle_sensors(model, data);
}

void Instance::update(const mjModel* model, mjData* data, bool is_interrupted) {
  const size_t joints = input_.size();
  const Motor& motor_factors = plugin_header(model, data, id_).motor_factors;
  outcome_.clipped = false;
  for (size_t j = 0; j < joints; ++j) {
    const Drive& drive = binding_.drives[j];
    plant_state_[j] = data->qpos[drive.qpos];
    plant_state_[joints + j] = rate_[j] = data->qvel[drive.dof];
    set_point_[j] = control_at(model, data, drive.ctrl);
    if (drive.velocity_input >= 0)
      target_velocity_[j] = control_at(model, data, model->actuator_ctrladr[drive.velocity_input]);
    if (!binding_.has_motors()) continue;
    const double torque = plant_state_[2 * joints + j] = data->act[drive.act];
    outcome_.clipped |= torque < drive.force_range.low || torque > drive.force_range.high;
  }
  outcome_.constrained = data->nefc > 0 && obstructed_(model, data);
  const ToolTarget tool = binding_.mocap ? binding_.mocap->read(data) : ToolTarget{};
  Payload payload{-1, binding_.payload_centre};
  if (binding_.payload_input >= 0)
    payload.mass = control_at(model, data, model->actuator_ctrladr[binding_.payload_input]);
  const ConstSpan input = loop_.update(
      own_state(model, data),
      {plant_state_,
       !has_nominal_model(binding_.design) ? input_gains_(model, data, binding_, motor_factors)
                                           : ConstSpan(),
       set_point_, binding_.mocap ? &tool : nullptr, target_velocity_, is_interrupted,
       Payload::is_mass(payload.mass) ? &payload : nullptr});
  for (size_t j = 0; j < joints; ++j) input_[j] = input[j];
}

void Instance::read_accelerations(const mjModel* model, mjData* data) {
  const mjtNum* accelerations = data->qacc;
  // The discrete integrator's qacc has the step's damping and stiffness in it, which g has not.
  if (model->opt.integrator > mjINT_IMPLICITFAST) {
    for (int dof = 0; dof < model->nv; ++dof)
      scratch_[model->nv + dof] = data->qfrc_smooth[dof] + data->qfrc_constraint[dof];
    host().mj_solveM(model, data, scratch_.data(), &scratch_[model->nv], 1);
    accelerations = scratch_.data();
  }
  for (size_t j = 0; j < input_.size(); ++j)
    rate_[input_.size() + j] = accelerations[binding_.drives[j].dof];
}

void Instance::apply_actuator_model(const mjModel* model, mjData* data) {
  if (actuators_.is_ideal()) return;
  const bool cut =
      actuators_.write_forces(model, data, binding_, actuator_memory(model, data), input_, later_);
  if (later_stages_ > 0 || !stepping_) return;
  applied_ = later_;
  outcome_.clipped |= cut;
  write_sensors(model, data, updating_ ? loop_.pending() : own_state(model, data));
}

void Instance::write_act_dot(const mjModel* model, mjData* data) {
  // A host may begin from a state of zeros, as mujoco.rollout's users do. No run ever has that one.
  if (plugin_header(model, data, id_).motor_factors.inductance == 0)
    reset(model,
          Span(data->plugin_state + model->plugin_stateadr[id_], model->plugin_statenum[id_]));
  if (!continues_step(model, data)) begin_step(model, data);
  if (!binding_.has_motors()) return;
  apply_actuator_model(model, data);
  const Motor& factors = plugin_header(model, data, id_).motor_factors;
  for (size_t j = 0; j < input_.size(); ++j) {
    const Drive& drive = binding_.drives[j];
    const double rate = drive.motor.scaled(factors).torque_rate(applied_[j], data->act[drive.act],
                                                                drive.gear * data->qvel[drive.dof]);
    data->act_dot[drive.act] = std::isfinite(rate) ? rate : 0;
    if (later_stages_ == 0) rate_[2 * input_.size() + j] = rate;
  }
}

void Instance::write_forces(const mjModel* model, mjData* data) {
  if (!binding_.has_motors()) apply_actuator_model(model, data);
  const Vector& inputs = actuators_.is_ideal() ? input_ : later_;
  for (size_t j = 0; j < input_.size(); ++j) {
    const Drive& drive = binding_.drives[j];
    const double force = binding_.has_motors() ? data->act[drive.act] : inputs[j];
    data->actuator_force[drive.force] = stepping_ && std::isfinite(force) ? force : 0;
    if (drive.velocity_input >= 0)
      data->actuator_force[model->actuator_outadr[drive.velocity_input]] = 0;
  }
  if (binding_.payload_input >= 0)
    data->actuator_force[model->actuator_outadr[binding_.payload_input]] = 0;
}

// Nothing is applied or promised, and errors are those of the arm as it falls.
void Instance::mark_idle(const mjData* data, Span state) const {
  const LoopLayout& layout = loop_.layout();
  status_of(state).started = 0;
  std::ranges::fill(layout.input(state), 0.0);
  for (size_t j = 0; j < input_.size(); ++j)
    layout.plant_state(state)[j] = data->qpos[binding_.drives[j].qpos];
}

void Instance::write_idle_sensors(const mjModel* model, mjData* data) {
  stepping_ = updating_ = false;
  std::ranges::copy(own_state(model, data).first(idle_.size()), idle_.begin());
  mark_idle(data, idle_);
  write_sensors(model, data, idle_);
}

void Instance::write_sensors(const mjModel* model, mjData* data, ConstSpan state) const {
  if ((model->opt.disableflags & mjDSBL_SENSOR) != 0) return;
  const Status& status = status_of(state);
  const LoopLayout& layout = loop_.layout();
  for (const int sensor : promise_sensors_)
    write_promise_sensor(data->sensordata + model->sensor_adr[sensor], state);
  for (const int sensor : tool_sensors_)
    write_tool_sensor(data, data->sensordata + model->sensor_adr[sensor], state);
  for (const int sensor : force_sensors_)
    write_force_sensor(data, data->sensordata + model->sensor_adr[sensor], state);
  for (const int sensor : cycle_sensors_) {
    mjtNum* out = data->sensordata + model->sensor_adr[sensor];
    const bool runs = status.started != 0 && layout.residual.cycle.size > 0;
    for (size_t j = 0; j < input_.size(); ++j) {
      const double envelope = runs ? cycle_envelope_in(layout.residual, state, j) : kInfinity;
      out[j] = std::isinf(envelope) ? kNoPromise : envelope;
      out[input_.size() + j] = runs ? layout.residual.acting(state, j).shift : 0;
    }
  }
  for (const int sensor : status_sensors_) {
    const Condition& condition = condition_in(layout.residual, state);
    std::ranges::copy(std::array{condition.stop, condition.stop_joint, condition.limit},
                      data->sensordata + model->sensor_adr[sensor]);
  }
  for (const int sensor : set_point_sensors_) {
    mjtNum* out = data->sensordata + model->sensor_adr[sensor];
    const bool has_any = stepping_ && binding_.design.sends_set_points();
    for (size_t j = 0; j < input_.size(); ++j) {
      out[j] = has_any ? layout.demand(state)[j] : 0;
      out[input_.size() + j] =
          has_any ? actuators_.arrived(actuator_memory(model, data), input_, j) : 0;
    }
  }
  for (const int sensor : sensors_) {
    mjtNum* out = data->sensordata + model->sensor_adr[sensor];
    *out++ = status.phase_number;
    for (const double reference : layout.reference(state)) *out++ = reference;
    for (size_t j = 0; j < input_.size(); ++j)
      *out++ = layout.plant_state(state)[j] - layout.reference(state)[j];
    for (const double value : {status.gain, status.bound}) *out++ = value;
    for (const double input : stepping_ ? ConstSpan(applied_) : layout.input(state)) *out++ = input;
    for (const double value : {status.error, status.compensated_error, status.capped,
                               outcome_.clipped && updating_ ? 1 : status.saturated,
                               status.model_error, status.violated})
      *out++ = value;
  }
}

void Instance::write_promise_sensor(mjtNum* out, ConstSpan state) const {
  const LoopLayout& layout = loop_.layout();
  const bool promises = has_nominal_model(binding_.design) && status_of(state).started != 0;
  const size_t joints = input_.size();
  for (size_t j = 0; j < joints; ++j) {
    const bool stands = promises && !layout.residual.alarm(state);
    out[j] = stands ? layout.residual.acting(state, j).promise : kNoPromise;
    out[joints + j] =
        layout.plant_state(state)[j] - asked_position(binding_.design, layout, state, j);
    out[2 * joints + j] = promises ? layout.residual.acting(state, j).gain : status_of(state).gain;
  }
  out[3 * joints] = promises && layout.residual.alarm(state) ? 1 : 0;
}

void Instance::write_tool_sensor(const mjData* data, mjtNum* out, ConstSpan state) const {
  for (size_t j = 0; j < asked_.size(); ++j)
    asked_[j] = asked_position(binding_.design, loop_.layout(), state, j);
  const ToolTruth tool = tool_audit_->look(loop_.layout(), state, asked_);
  const bool promises = std::isfinite(tool.promise.radius) && status_of(state).started != 0 &&
                        !loop_.layout().residual.alarm(state);
  const Vec3 reference = binding_.carrier.in_world(data, tool.reference);
  std::ranges::copy(
      std::array{reference.x, reference.y, reference.z, promises ? tool.promise.radius : kNoPromise,
                 promises ? tool.promise.angle : kNoPromise, tool.stray.radius, tool.stray.angle,
                 tool.error, tool.is_out_of_reach ? 1.0 : 0.0},
      out);
}

void Instance::write_force_sensor(const mjData* data, mjtNum* out, ConstSpan state) const {
  const Touch::Whole& touch = touch_in(loop_.layout().residual, state);
  const Vec3 force = binding_.carrier.turned_into_world(data, touch.force);
  const bool runs = status_of(state).started != 0;
  std::ranges::copy(
      std::array{force.x, force.y, force.z, runs && touch.bound > 0 ? touch.bound : -1,
                 runs && touch.gives_way() ? 1.0 : 0.0},
      out);
}

void Instance::advance(const mjModel* model, mjData* data) {
  // MuJoCo advances plugins even when it has skipped actuation.
  const bool was_driven =
      std::exchange(stepping_, false) && (model->opt.disableflags & mjDSBL_ACTUATION) == 0;
  host_moves(model, data).end_step(data, was_driven);
  if (!was_driven) {
    mark_idle(data, own_state(model, data));
    std::ranges::fill(actuator_memory(model, data), 0.0);
    return;
  }
  double& steps_until_update = plugin_header(model, data, id_).steps_until_update;
  steps_until_update = (updating_ ? binding_.steps_per_update : steps_until_update) - 1;
  actuators_.advance(actuator_memory(model, data), input_);
  if (!updating_) return;
  if (later_stages_ == 0) read_accelerations(model, data);
  outcome_.rate = rate_;
  outcome_.applied = actuators_.is_ideal() ? ConstSpan() : ConstSpan(applied_);
  const Span state = own_state(model, data);
  Names warnings = loop_.commit(state, outcome_);
  // On a run's second update, because the compiler takes one step of its own at every load.
  if (status_of(state).updates == 2 && status_of(state).started != 0) {
    warnings.insert(warnings.end(), binding_.design.warnings.begin(),
                    binding_.design.warnings.end());
  }
  for (const std::string& warning : warnings)
    host().mju_warning("%s: %s", kPluginName, warning.c_str());
}

}  // namespace surestep
