#pragma once

#include "core/learning/residual_fit.h"

namespace surestep {

// Keeps some of the task's own windows, in fixed memory, and says when the fit is to be renewed
// with them. This is a view of a host's state.
//
// A load is learned from the window after the one that it surprises. An alarm that keeps coming
// back, and keeps being surprised while it stands, means that the fit lacks something.
class TaskWindows {
 public:
  struct Whole {
    double seen, kept;          // windows
    double alarms, surprises;   // since the last renewal or long calm
    double calm;                // windows since the last surprise
    double renewals, old_rows;  // the latter of the first fit, which each renewal keeps
    double due, key;            // of the renewal under way, or 0
  };

  // For a fit that has room for this many rows, of which the task may take a third.
  static size_t size(size_t joints, size_t rows);
  TaskWindows(Span values, size_t joints);

  // `explained` is each joint's force from a change that has settled, which no fit is to learn.
  void take(std::span<const Window> sample, ConstSpan explained, bool was_alarmed,
            bool surprises) const;
  bool calls_for_renewal() const;
  // The fit's samples with the task's among them, in at most `rows` rows.
  ResidualFit joined_to(ResidualFit fit, size_t rows) const;
  // Once such a fit has been adopted with this many rows, or has failed.
  void end_renewal(std::optional<size_t> rows) const;
  // It keeps its windows, since a renewed fit has them.
  void reset() const { whole.seen = whole.alarms = whole.surprises = whole.due = whole.key = 0; }

  Whole& whole;

 private:
  size_t room() const { return windows_.size() / joints_; }
  size_t held() const;

  size_t joints_;
  std::span<Window> windows_;
};

}  // namespace surestep
