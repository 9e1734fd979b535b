#pragma once

#include <fmt/core.h>

#include "plugin/binding.h"
#include "scenarios/program/model/mujoco.h"
#include "tests/support/data.h"

namespace surestep {

inline std::string config_elements(const Settings& settings) {
  std::string xml;
  for (const auto& [key, value] : settings)
    xml += fmt::format("<config key='{}' value='{}'/>", key, value);
  return xml;
}

// A pendulum with inertia 1, damping 1 and gravity torque 10 sin q, whose short excitation ends at
// 2 s. It runs the paper's scheme unless `config` says otherwise.
struct Pendulum {
  Settings config = {};
  std::string option = "timestep='0.002'";
  std::string joint = "";
  std::string actuator = "";
  std::string extra = "";

  std::string xml() const {
    Settings settings = config;
    settings.insert(
        {{"samples", "12"}, {"excite_time", "2"}, {"inference", "laplace"}, {"scheme", "paper"}});
    const bool needs_actdim =
        config.contains("motor") && actuator.find("actdim") == std::string::npos;
    return fmt::format(R"(<mujoco>
      <option gravity='0 0 -10' {}/>
      <extension><plugin plugin='surestep.controller'><instance name='c'>{}</instance></plugin></extension>
      <worldbody><body>
        <joint name='hinge' axis='0 1 0' damping='1' {}/>
        <inertial pos='0 0 -0.5' mass='2' diaginertia='0.5 0.5 0.5'/>
      </body></worldbody>
      <actuator><plugin name='ours' instance='c' joint='hinge' {} {}/></actuator>
      <sensor><plugin instance='c'/></sensor>
      {}</mujoco>)",
                       option, config_elements(settings), joint, needs_actdim ? "actdim='1'" : "",
                       actuator, extra);
  }
};

inline const Settings kMotor{{"motor", "0.05 0.5 10"}};

// A compiled model with its data.
struct Simulation {
  explicit Simulation(ModelPointer compiled)
      : model(std::move(compiled)), data(mj_makeData(model.get())) {}
  explicit Simulation(const std::string& xml)
      : Simulation(compile(parse_model_text(xml).get(), "test")) {}
  explicit Simulation(const Pendulum& pendulum) : Simulation(pendulum.xml()) {}

  Span state(int instance = 0) const { return controller_state(model.get(), data.get(), instance); }
  const Status& status(int instance = 0) const { return status_of(state(instance)); }

  // Returns the first joint's position after each step.
  Vector run(int steps) {
    Vector positions(steps);
    for (double& position : positions) {
      mj_step(model.get(), data.get());
      position = data->qpos[0];
    }
    return positions;
  }

  void run_for(double seconds) { run(static_cast<int>(std::round(seconds / model->opt.timestep))); }

  Vector get_state() const {
    Vector saved(mj_stateSize(model.get(), mjSTATE_INTEGRATION));
    mj_getState(model.get(), data.get(), saved.data(), mjSTATE_INTEGRATION);
    return saved;
  }
  void set_state(const Vector& saved) {
    mj_setState(model.get(), data.get(), saved.data(), mjSTATE_INTEGRATION);
  }

  ModelPointer model;
  DataPointer data;
};

inline std::string each_integrator() {
  return GENERATE("Euler", "RK4", "implicit", "implicitfast");
}

}  // namespace surestep
