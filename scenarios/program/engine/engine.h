#pragma once

#include "plugin/obstruction.h"
#include "scenarios/program/engine/changing_plant.h"
#include "scenarios/program/engine/drivetrain.h"
#include "scenarios/program/engine/tool_contacts.h"
#include "scenarios/program/task/clearance.h"

namespace surestep {

struct Warning {
  int type;  // an mjtWarning, or mjNWARNING for one that has no number
  int info;
};

// One closed loop of controller and plant, which can be started any number of times.
class Engine {
 public:
  virtual ~Engine() = default;

  // Returns false if the start, or the way from it to the reference, is obstructed.
  virtual bool start(const Conditions& conditions) = 0;
  // Reads the sensors for the coming update, and writes the true state.
  virtual void sense(Span truth) = 0;
  // One control period, with `push` added to each driven joint. Returns false once diverged.
  virtual bool advance(ConstSpan push) = 0;
  // The velocities count if the controller has inputs for them.
  virtual void ask(ConstSpan set_point, ConstSpan velocities) = 0;
  virtual Span controller_state() = 0;
  // MuJoCo's first warning since the start.
  virtual std::optional<Warning> warning() const { return std::nullopt; }
  // What the driven joints met in the last step.
  virtual Obstruction obstruction() const { return {}; }
  virtual TrueContact contact() const { return {}; }
  // Null where there is no geometry.
  virtual Clearance* clearance() { return nullptr; }
};

// The real plugin library inside mj_step.
class MujocoEngine : public Engine {
 public:
  // `robot` must outlive the engine.
  MujocoEngine(const Scenario& scenario, const Robot& robot);

  bool start(const Conditions& conditions) override;
  void sense(Span truth) override;
  bool advance(ConstSpan push) override;
  void ask(ConstSpan set_point, ConstSpan velocities) override;
  // Needs a scenario with a payload or a load.
  void hold(double mass) { changes_.hold(mass); }
  Span controller_state() override;
  std::optional<Warning> warning() const override;
  Obstruction obstruction() const override { return obstructed_(model(), data()); }

  TrueContact contact() const override { return contact_; }
  Clearance* clearance() override {
    if (!clearance_)
      clearance_.emplace(robot_.model.get(), data(), robot_.binding, robot_.scene_lift);
    return &*clearance_;
  }

  const mjModel* model() const { return varied_ ? varied_.get() : robot_.model.get(); }
  mjData* data() const { return data_.get(); }

 private:
  bool way_is_clear(const Conditions& conditions);
  void read_encoders();

  const Robot& robot_;
  ModelPointer varied_;
  DataPointer data_;
  ObstructionCheck obstructed_;
  ChangingPlant changes_;
  std::optional<Drivetrain> drivetrain_;
  std::optional<Clearance> clearance_;
  TrueContact contact_;
  double start_time_ = 0;  // a keyframe may set one
  bool has_sensed_ = false;
};

std::unique_ptr<Engine> make_odeint_engine(const Scenario& scenario, const Robot& robot);
std::unique_ptr<Engine> make_engine(const Scenario& scenario, const Robot& robot);

}  // namespace surestep
