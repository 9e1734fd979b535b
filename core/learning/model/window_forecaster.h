#pragma once

#include <algorithm>

#include "core/learning/model/learned_arm.h"
#include "core/learning/model/stages.h"

namespace surestep {

// Forecasts a window's forces, at once or spread over a few updates.
class WindowForecaster {
 public:
  explicit WindowForecaster(const LearnedArm& arm);

  // Does the share of update number `step`. The forecast is whole after the last of `steps`.
  void work_on(const LearnedArm& arm, std::span<const Window> sample, double spread,
               size_t step = 0, size_t steps = 1);
  // Adds these to the labels' variances. Call it before any forecast.
  void allow_for(ConstSpan variances) { std::ranges::copy(variances, extra_variances_.begin()); }
  const WindowForecast& forecast() const { return forecast_; }

 private:
  void add_joint(const LearnedArm& arm, size_t joint);

  Stages stages_;
  double spread_ = 0;
  ArmWorkspace work_;
  WindowForecast forecast_;
  Vector extra_variances_;
};

}  // namespace surestep
