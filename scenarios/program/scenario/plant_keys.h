#pragma once

#include "scenarios/program/scenario/scenario.h"

namespace surestep {

// A key of the plant that is a range, bound to its field.
struct PlantRange {
  // What a plant has of it, where `plant.effects` has left it out.
  enum class Absent { kNever, kNothing, kLowEnd, kHighEnd };

  std::string key;
  Interval* range;
  Interval ideal;  // its default
  Absent absent;
  bool zero_is_endless;  // as a rigid gear is an endless stiffness

  bool is_set() const { return *range != ideal; }
};

// In the order of their declaration.
std::vector<PlantRange> ranges_of(PlantOptions& plant);

}  // namespace surestep
