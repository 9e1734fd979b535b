#include <cmath>
#include <numbers>

#include "core/base/fail.h"
#include "core/simulation/equation_plant.h"
#include "plugin/actuator_model.h"
#include "scenarios/program/engine/engine.h"

namespace surestep {
namespace {

// D·φ̈ + B·φ̇ + G·sin φ + G₀·cos φ = gear·τ. G₀ is zero if the link hangs straight down at φ = 0.
struct Arm {
  double inertia, damping, gravity_sine, gravity_cosine;

  double drift(double angle, double speed) const {
    return -(damping * speed + gravity_sine * std::sin(angle) + gravity_cosine * std::cos(angle)) /
           inertia;
  }
};

class OdeintEngine : public Engine {
 public:
  OdeintEngine(const Scenario& scenario, const Robot& robot)
      : robot_(robot),
        drive_(robot.binding.drives.front()),
        model_(mj_copyModel(nullptr, robot.model.get())),
        data_(mj_makeData(model_.get())),
        loop_(robot.design(), robot.binding.saved_fit()),
        plant_(robot.design().plant, equations(), robot.binding.steps_per_update),
        loop_state_(loop_.new_state()) {
    const bool limited = std::isfinite(robot.design().plant.joints[0].range.width()) ||
                         (robot.binding.has_motors() && std::isfinite(drive_.force_range.width()));
    if (model_->nv != 1 || model_->nactuator != 1 || limited || scenario.load.exists() ||
        scenario.plant.cable_share.high + scenario.plant.hose.high +
                scenario.plant.table_frequency.high >
            0 ||
        !ActuatorModel(model_.get(), robot.binding).is_ideal())
      refuse();
    model_->opt.disableflags |= mjDSBL_ACTUATION;
    identify(trial_conditions(scenario, robot, 0).plant);
  }

  bool start(const Conditions& conditions) override {
    identify(conditions.plant);
    plant_state_ = conditions.state;
    set_point_ = conditions.set_point;
    loop_.reset(loop_state_);
    status_of(controller_state()).stream = static_cast<double>(conditions.stream);
    return true;
  }

  void sense(Span truth) override { std::ranges::copy(plant_state_, truth.begin()); }

  bool advance(ConstSpan push) override {
    push_ = push[0];
    plant_.step(loop_, loop_state_, plant_state_, set_point_);
    return dot(plant_state_, plant_state_) < square(mjMAXVAL);
  }

  void ask(ConstSpan set_point, ConstSpan) override {
    set_point_.assign(set_point.begin(), set_point.end());
  }
  Span controller_state() override { return loop_state_; }

 private:
  [[noreturn]] static void refuse() {
    fail(
        "engine = \"odeint\" serves one unlimited hinge under gravity and damping, such as the "
        "paper's arm; use engine = \"mujoco\", or EquationPlant from C++");
  }

  Equations equations() {
    const auto drift = [this](ConstSpan x, Span f) {
      f[0] = 0;
      f[1] = arm_.drift(x[0], x[1]) + push_ / arm_.inertia;
      if (x.size() > 2) f[2] = motor_.torque_rate(0, x[2], drive_.gear * x[1]);
    };
    const auto input_gains = [this](ConstSpan x, Span g) {
      g[0] = 1;
      g[1] = drive_.gear / arm_.inertia;
      if (x.size() > 2) g[2] = 1 / motor_.inductance;
    };
    return {drift, input_gains};
  }

  double probe(double angle, double speed) {
    data_->qpos[0] = angle;
    data_->qvel[0] = speed;
    mj_forward(model_.get(), data_.get());
    return data_->qacc[0];
  }

  // Reads the arm's four constants from the model, and checks that they describe it.
  void identify(const PlantChange& change) {
    apply_change(change, robot_, model_.get(), data_.get());
    const double inertia = model_->dof_M0[0];
    arm_ = {inertia, model_->dof_damping[0], -inertia * probe(std::numbers::pi / 2, 0),
            -inertia * probe(0, 0)};
    motor_ = drive_.motor.scaled(change.motor);
    if (std::abs(probe(2.3, 1.7) - arm_.drift(2.3, 1.7)) >
        1e-9 * (1 + std::abs(arm_.drift(2.3, 1.7))))
      refuse();
  }

  const Robot& robot_;
  Drive drive_;
  ModelPointer model_;
  DataPointer data_;
  Arm arm_{};
  Motor motor_{};
  double push_ = 0;
  SimulatedLoop loop_;
  EquationPlant plant_;
  Vector loop_state_, plant_state_, set_point_;
};

}  // namespace

std::unique_ptr<Engine> make_odeint_engine(const Scenario& scenario, const Robot& robot) {
  if (robot.design().sends_set_points()) fail("a servo's set points need engine = \"mujoco\"");
  if (scenario.plant.is_geared())
    fail("the keys of a geared plant, and plant.from_fit, need engine = \"mujoco\"");
  if (robot.binding.takes_velocities()) fail("a target's velocity needs engine = \"mujoco\"");
  return std::make_unique<OdeintEngine>(scenario, robot);
}

}  // namespace surestep
