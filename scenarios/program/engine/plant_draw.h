#pragma once

#include "core/base/random.h"
#include "scenarios/program/engine/conditions.h"

namespace surestep {

// Each kind of draw has a stream of its own. New kinds go at the end.
enum class Draw {
  kExcitation,
  kTrial,
  kPlant,
  kStart,
  kPushes,
  kParts,
  kLoad,
  kDrives,
  kRehearsal,
  kEffects,
  kSurroundings,
  kSearch,
  kFitted
};
inline Random source(const Scenario& scenario, Draw draw, size_t index) {
  return Random(scenario.seed).fork(draw).fork(index);
}

// Without the effects that this robot's commands would not meet.
PlantOptions plant_of(const Scenario& scenario, const Robot& robot);
// The scenario's plant with the effects that this one has, and where its encoders are.
PlantOptions with_effects_drawn(const PlantOptions& plant, Random random);

PlantChange draw_plant(const Scenario& scenario, const Robot& robot, size_t index);

// What that plant has of a key that varies. Where joints or bodies draw their own, it is the mean.
struct DrawnValue {
  std::string key;
  double value;
  double rank;  // the same, but an effect that is absent may count as infinite
};
std::vector<DrawnValue> drawn_values(const Scenario& scenario, const Robot& robot, size_t index);

}  // namespace surestep
