#pragma once

#include <algorithm>

namespace surestep {

// How far a loop has run ahead of the wall clock, and so for how long it could wait without being
// late. A loop in real time has no lead, although its clock drifts or it makes up for a late step.
class ClockLead {
 public:
  // At each step: the wall clock's seconds, and the loop's own since its last step.
  void step(double now, double elapsed) {
    const double gained = has_stepped_ ? elapsed - kLeastPace * (now - last_) : 0;
    whole_ = std::max(whole_ + gained, 0.0);
    // A loop that has slowed down to real time soon loses its right to wait.
    lately_ = gained > 0 ? std::min(lately_ + gained, 2 * kLongestBurst)
                         : std::max(lately_ - kSlowing * elapsed, 0.0);
    last_ = now;
    has_stepped_ = true;
  }

  double seconds() const { return lately_ > kLongestBurst ? whole_ / kLeastPace : 0; }

 private:
  static constexpr double kLeastPace = 1.25;     // of a loop that is taken to be no robot's
  static constexpr double kLongestBurst = 0.25;  // of late steps that come at once, in seconds
  static constexpr double kSlowing = 10;

  double last_ = 0, whole_ = 0, lately_ = 0;
  bool has_stepped_ = false;
};

}  // namespace surestep
