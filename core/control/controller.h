#pragma once

#include <optional>

#include "core/control/backstepping.h"
#include "core/control/learning.h"

namespace surestep {

// What the plant did at the instant of an update. A simulator knows it; hardware may estimate it.
struct Outcome {
  ConstSpan rate;  // ẋ. Needed to take samples and to audit; may be empty while tracking
  bool constrained = false;  // in contact or at a joint limit
  bool clipped = false;      // a limit other than the input's cut the force
  ConstSpan applied = {};    // the input that reached the plant, if not the one that was returned
};

// The whole controller: excite, fit, track. Once per period the host calls
//
//   input = controller.update(state, measurement);   // any number of times; changes no state
//   controller.commit(state, outcome);               // makes the last update count
//
// and holds the input until the next. `state` is the host's (see state.h); the object holds only
// configuration, scratch space and caches, so one object serves any number of states in turn.
// Neither call allocates, except for the fit itself, the first update that tracks with a fit from
// the state, and a commit that returns warnings. A span of the wrong size throws an InputError.
class Controller {
 public:
  // With `saved_fit` it tracks from the first update.
  explicit Controller(Design design, const std::optional<Fit>& saved_fit = std::nullopt);

  const Design& design() const { return design_; }
  const StateLayout& layout() const { return layout_; }
  Vector new_state() const;
  void reset(Span state) const;

  // Always finite and inside the input's range, whatever it is given.
  ConstSpan update(ConstSpan state, const Measurement& measurement);
  // The live part of the state as the last update would leave it.
  ConstSpan pending() const { return next_; }
  // Returns warnings for the user; nearly always none.
  Names commit(Span state, const Outcome& outcome);

 private:
  Status& status() { return status_of(Span(next_)); }
  Span next(const Slice& slice) { return slice(Span(next_)); }

  void measure(const Measurement& measurement);
  void move_reference(ConstSpan set_point, bool exciting);
  void excite();
  void track(ConstSpan state);
  void forces_to_accelerations();
  bool load_bounds(ConstSpan state);
  void run_law(Backstepping& law, double gain);
  void run_pid();
  void limit_demand();
  void deliver(ConstSpan state);

  void audit(Span state, const Outcome& outcome);
  void take_sample(Span state, const Outcome& outcome);
  void finish_learning(Span state, Names& warnings);

  Design design_;
  StateLayout layout_;
  Backstepping tracking_law_, excitation_law_;
  std::vector<Bound> bounds_;
  bool has_saved_fit_;
  double bounds_stamp_ = 0;

  // The latest update, until it is committed.
  Vector next_, measured_, input_gains_, reference_rate_, mean_, half_width_, error_, command_,
      labels_, miss_, scratch_;
};

}  // namespace surestep
