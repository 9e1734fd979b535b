#pragma once

#include "scenarios/program/engine/robot.h"

namespace surestep {

// A scenario's ranges and starts, as scenarios of one trial each in which nothing varies. Every
// joint and body has the same value of a key.
class SearchSpace {
 public:
  struct Axis {
    std::string key;  // several may share one, which then takes a list
    Interval range;
    double share;  // from 0 to 1
  };
  struct Point {
    Settings settings() const;

    Settings fixed;  // with the seed, which sets phases, directions and noise
    std::vector<Axis> plant, start;
  };

  SearchSpace(const Scenario& scenario, const Robot& robot);

  Point draw(size_t index) const;
  size_t key_count() const;
  // Each takes one effect away.
  const std::vector<Settings>& removals() const { return removals_; }

 private:
  Scenario scenario_;
  Settings common_;
  std::vector<Axis> disturbances_, start_;
  std::vector<Settings> removals_;
};

}  // namespace surestep
