#pragma once

#include "core/control/follower.h"
#include "core/control/servo_state.h"
#include "core/control/tube.h"
#include "core/learning/change_watch.h"
#include "core/learning/noise_estimate.h"
#include "core/learning/residual_store.h"

namespace surestep {

// The residual servo's part of a host's state. Like the rest, it cannot hold the plant's truth.

// A promise of nothing. A state holds no infinity.
inline constexpr double kNoPromise = -1;

// One joint's command, from the update that makes it to the end of the period in which it acts.
struct Command {
  Motion reference;  // at the instant at which it begins to act
  double promise;    // for that instant
  double force;
  double velocity, acceleration;  // that it was made for, and is expected to give
  double shortfall;               // of that acceleration, through saturation
  double gain;
  double model_bound, stiction_bound;  // on the error in that acceleration
  double spreading;                    // what damping's coupling makes of those over the delay
  double shift;                        // the part of the reference that cycles have taught
};

struct JointMemory {
  double position, velocity;  // as last measured
  double expected;            // the acceleration until the next measurement
  double integral;
  // While there is no fit, for a model that lacks the rotor's inertia.
  double extra_inertia, measured_power, commanded_power;
  double too_much_inertia;  // the least extra at which it has rung, or 0
  double narrowest;         // the promise that the highest gain would have made
  std::array<double, kCauses> parts;
  Follower follower;
  NoiseEstimate noise;
  Window window;
  Tube tube;
};

struct ResidualStatus {
  double has_measured;
  double window_step, windows;
  double watching;  // the beliefs in a change have their first values
  double left_promise;
  double inertia_doubt;  // 1 if the fit knows the inertia too poorly to promise anything
  double promising;      // the tubes are running
  AlarmState alarm;
};

struct ResidualState {
  ResidualStatus& status;
  std::span<JointMemory> joints;
  std::span<Command> commands;  // a row per period of delay and one more, the oldest first
  Span inertia_doubt;           // the bound on |M̂⁻¹·ΔM|, row-major
  Span inner = {};              // what only the servo's parts read

  std::span<Command> acting_in(size_t periods) const {
    return commands.subspan(periods * joints.size(), joints.size());
  }
  std::span<Command> newest() const { return commands.last(joints.size()); }
};

// What changes only between updates.
struct ResidualLearnerState {
  double& kept;
  double& fit_stamp;
  ResidualStore store;
  std::optional<ChangeState> change;
  Span cycle = {};
};

// Where those lie in a host's array.
struct ResidualLayout {
  ResidualState live(Span state) const {
    return {records_in<ResidualStatus>(status(state))[0], records_in<JointMemory>(joints(state)),
            records_in<Command>(commands(state)), inertia_doubt(state), inner(state)};
  }
  template <typename Values>
  ResidualStoreOf<Values> store(Values state) const {
    return {model(state), rows(state),         noise(state),  numbers(state), loop(state),
            probe(state), long_windows(state), spread(state), task(state),    series(state)};
  }
  ChangeState change(Span state) const {
    const size_t count = joints.size / kDoublesIn<JointMemory>;
    return {{present(state), count}, {settled(state), count}};
  }
  ResidualLearnerState learner(Span state, double& kept, double& fit_stamp) const {
    return {kept, fit_stamp, store(state),
            present.size > 0 ? std::optional(change(state)) : std::nullopt, cycle(state)};
  }
  // The mean and the covariance of the present belief.
  std::pair<ConstSpan, ConstSpan> belief(ConstSpan state) const;

  // For those who watch. A promise of nothing is infinite here. This is the one that was made for
  // the present instant, which an audit judges although an alarm has since withdrawn it.
  double promise(ConstSpan state, size_t joint) const {
    const double half_width = acting(state, joint).promise;
    if (half_width >= 0) return half_width;
    return kInfinity;
  }
  double standing_promise(ConstSpan state, size_t joint) const {
    if (alarm(state)) return kInfinity;
    return promise(state, joint);
  }
  const Command& acting(ConstSpan state, size_t joint) const {
    return records_in<Command>(commands(state))[joint];
  }
  const JointMemory& joint(ConstSpan state, size_t joint) const {
    return records_in<JointMemory>(joints(state))[joint];
  }
  bool alarm(ConstSpan state) const {
    return status_in(state).alarm.raised != 0 || status_in(state).left_promise != 0;
  }
  const ResidualStatus& status_in(ConstSpan state) const {
    return records_in<ResidualStatus>(status(state))[0];
  }

  Slice status, joints, commands, inertia_doubt;  // each update rewrites these
  Slice model, rows, noise, numbers, present, settled;
  Slice inner;  // each update rewrites this too
  Slice loop, probe, long_windows, spread, task, series;
  Slice cycle;  // empty unless the motion repeats
};

// These add the two groups of slices at `used`, and move that on.
void lay_out_live(ResidualLayout& layout, size_t joints, size_t delay, size_t& used);
void lay_out_store(ResidualLayout& layout, size_t joints, Method method,
                   const LearningOptions& learning, size_t& used, bool has_servos = false);

}  // namespace surestep
