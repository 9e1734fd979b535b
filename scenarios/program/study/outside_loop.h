#pragma once

#include "core/simulation/sensors.h"
#include "scenarios/program/study/outside.h"
#include "scenarios/program/study/stream.h"

namespace surestep {

// Shows an outside controller what ours would see, and hands its answer to method external.
class OutsideLoop {
 public:
  OutsideLoop(const Robot& robot, std::unique_ptr<OutsideController> controller);

  // Before the update at this time.
  void ask(double time, const ReferenceStream& stream, Engine& engine);

 private:
  void find_target(double time, const ReferenceStream& stream);

  const Robot& robot_;
  std::unique_ptr<OutsideController> controller_;
  SimulatedSensors sensors_;
  Vector truth_;
  Sensed sensed_;
};

}  // namespace surestep
