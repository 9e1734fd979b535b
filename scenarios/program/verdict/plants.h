#pragma once

#include "scenarios/program/engine/plant_draw.h"
#include "scenarios/program/verdict/summary.h"

// What a study's plants drew, and what the error makes of that.
namespace surestep {

// By the plant's number, for those that this point's trials have met.
using DrawnPlants = std::map<size_t, std::vector<DrawnValue>>;
DrawnPlants drawn_plants(const PointResults& point);

std::string plants_csv(const DrawnPlants& plants);

// The rank correlation between a key and each plant's largest error.
struct Sensitivity {
  std::string key;
  double correlation;
  Vector values, errors;  // by plant
};
// The strongest first.
std::vector<Sensitivity> sensitivities(const DrawnPlants& plants, const MethodSummary& summary);
// How many of them are stronger than chance would make any one of as many, 19 times in 20.
size_t clear_drivers(const std::vector<Sensitivity>& found);

// A sentence on those, or "".
std::string drivers_text(const std::vector<Sensitivity>& found);
// A sentence on how much the plants show, or "" if there is nothing to count.
std::string confidence_text(const MethodSummary& summary);

}  // namespace surestep
