#pragma once

#include "core/learning/learned_arm.h"

namespace surestep {

// Forecasts a window's forces, in steps that a caller may spread over time: begin(), and then
// add_joint() for each joint.
class WindowForecaster {
 public:
  explicit WindowForecaster(const LearnedArm& arm);

  void begin(const LearnedArm& arm, std::span<const Window> sample, double spread);
  void add_joint(const LearnedArm& arm, size_t joint);
  const WindowForecast& forecast() const { return forecast_; }

 private:
  ArmWorkspace work_;
  WindowForecast forecast_;
};

}  // namespace surestep
