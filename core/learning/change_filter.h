#pragma once

#include "core/learning/arm_model.h"

namespace surestep {

// A belief in what has changed since the fit. This is a view of a host's state, which begins
// with the mean and the covariance.
struct ChangeBelief {
  ChangeBelief(Span values, size_t joints);
  static size_t size(size_t joints);

  Span all;
  // 1 after an alarm, when a whole payload may have come or gone, and 2 if that is not at the tool.
  // After a load has been declared, it is minus the mass by which that may be wrong.
  double& open;
  double& windows;  // learned from since then
  Span origin, mean, covariance;
  Span information, pull;  // the windows' means of ψψᵀ/R and ψy/R, in the prior's deviations
};

class RestRule;

// Keeps learning the change while the arm tracks, at a fixed cost and in fixed memory.
//
// Successive windows share the fit's own error, and nothing says how much. So their information is
// averaged and not summed, which is covariance intersection: the belief is never surer than one
// window of each kind would make it, however long the arm rests or repeats itself.
class ChangeFilter {
 public:
  explicit ChangeFilter(const ArmModel& arm);

  // Nothing has changed, but for a slight drift.
  void close(const ChangeBelief& belief);
  // Anything may have, starting from what is believed now. If nothing could be learned since the
  // last call, a load may lie further from the tool, and what is believed now may be all wrong.
  void reopen(const ChangeBelief& belief);
  // The load is this one, but for an error that goes with its mass, or with the one before.
  void declare(const ChangeBelief& belief, const Body& load);
  // The largest misfit of any joint's label, in deviations.
  double surprise(const ChangeBelief& belief, const ArmModel& arm, std::span<const Window> sample,
                  const WindowForecast& forecast);
  void learn(const ChangeBelief& belief, const ArmModel& arm, std::span<const Window> sample,
             const WindowForecast& forecast);

 private:
  double label_variance(const ArmModel& arm, const Window& window, const WindowForecast& forecast,
                        size_t joint) const;
  void solve(const ChangeBelief& belief);
  ConstSpan prior(const ChangeBelief& belief);

  Vector closed_, open_, far_, widest_;  // deviations
  std::shared_ptr<const RestRule> rest_;
  Vector scratch_;
};

}  // namespace surestep
