#pragma once

#include "core/control/residual_learner.h"
#include "core/learning/stored_fit.h"
#include "core/simulation/loop_design.h"

// A simulated loop's state is one flat array of doubles that its host owns. It holds the servo's
// state beside the truth, and the servo is handed views of its own parts alone.
namespace surestep {

// The array's first entries. Flags are 0 or 1, and counts are whole numbers.
struct Status {
  double phase_number;
  double stream;       // seeds this run's excitation, fit, noise and delay
  double updates;      // since the reset
  double phase_time;   // since the excitation, or the tracking, began
  double started;      // the filters and the approach have their first values
  double blend_start;  // the time in the phase at which the latest approach began
  double instants_passed, samples_kept, samples_left_out;
  double fit_stamp;  // identifies the stored fit, so that caches notice another; 0 without one
  double warned_of_cap;

  // The latest update.
  double gain;               // C
  double error;              // ‖We‖, from the true state
  double compensated_error;  // ‖Wv‖
  double bound;              // ‖Wb‖
  double capped, saturated;
  double fault;  // a value was not finite

  // The audit of the latest update, from the plant's true motion. The control law never reads it.
  // The first two are NaN, for unknown, if the host gave no true rate.
  double model_error;  // ‖W(f − μ)‖
  double violated;     // |f − μ| > b in some component
  double constrained;  // in contact or at a joint limit

  Phase phase() const { return phase_of(phase_number); }
  void set_phase(Phase phase) { phase_number = static_cast<int>(phase); }
};

inline Status& status_of(Span state) { return *reinterpret_cast<Status*>(state.data()); }
inline const Status& status_of(ConstSpan state) {
  return *reinterpret_cast<const Status*>(state.data());
}

struct GivenCommand {
  double command;
  double reference, velocity;
  double is_promised, promise;
};

struct LoopLayout {
  // It can be known before the plant's other facts are. The residual scheme needs the period, and
  // takes more room than the paper's, so an open scheme with a saved fit has room for either.
  LoopLayout(const LoopOptions& options, size_t joints, size_t stages);
  explicit LoopLayout(const LoopDesign& design)
      : LoopLayout(options_of(design), design.plant.joints.size(), design.plant.stages) {}

  // The first needs only the live part.
  ServoState servo(Span state) const {
    Status& now = status_of(state);
    return {
        {now.phase_number, now.stream, now.updates, now.phase_time, now.started, now.warned_of_cap},
        {now.blend_start, set_point(state), blend(state)},
        law(state),
        {now.gain, now.compensated_error, now.bound, now.capped, now.saturated, now.fault,
         reference(state), demand(state)}};
  }
  LearnerState learner(Span state) const {
    Status& now = status_of(state);
    return {{now.instants_passed, now.samples_kept, now.samples_left_out, samples(state)},
            now.fit_stamp,
            fit(state)};
  }
  ResidualLearner::State residual_learner(Span state) const {
    Status& now = status_of(state);
    return residual.learner(state, now.samples_kept, now.fit_stamp);
  }
  StoredFit stored_fit(ConstSpan state) const {
    const Status& now = status_of(state);
    return {now.fit_stamp, now.samples_kept, now.samples_left_out, samples(state), fit(state)};
  }

  bool stores_fit() const { return samples.size + residual.probe.size > 0; }
  size_t live_size() const { return audit.end(); }  // the part that each update rewrites
  size_t size() const { return fit.end(); }

  Slice set_point;  // the last finite one
  Slice blend;      // per joint: the reference's offset from the target when the approach began
  Slice law;        // the memory of the backstepping or PID law
  Slice reference, demand, input;  // per joint, at the latest update; `input` is what the plant got
  Slice plant_state, rate;         // the true x and ẋ then
  ResidualLayout residual;         // empty under the paper's scheme
  Slice audit;                     // what the audit of the residual scheme remembers
  Slice delayed_inputs;
  Slice samples;  // rows of measured state, then labels
  size_t sample_width = 0;
  Slice fit;  // hyperparameters only; factorisations are rebuilt from these and the samples
  // What a host's own model of the sensors adds to the true positions, and then to the velocities.
  Slice sensor_errors;
  Slice rival;  // method tuned: its rival_values(), which a host may tune
  Slice given;  // method external: each joint's GivenCommand, which the host writes
};

// Where a joint is asked to be, by its set point and the task's sine or path, at the state's time.
double asked_position(const LoopDesign& design, const LoopLayout& layout, ConstSpan state,
                      size_t joint);

// Method tuned, at the latest update: what a joint's feedback adds to its command, and what its
// friction or lead is multiplied by.
struct RivalFeedback {
  double feedback, regressor;
};
RivalFeedback rival_feedback(const LoopDesign& design, const LoopLayout& layout, Span state,
                             size_t joint);

// Fits what the excitation has stored in `state`.
Fit fit_excitation(const LoopDesign& design, const LoopLayout& layout, ConstSpan state,
                   const Execution& execution = {});
// Puts a fit made under the same design into `state`, and starts the tracking.
void store_fit(const LoopDesign& design, const LoopLayout& layout, const Fit& fit, Span state);

}  // namespace surestep
