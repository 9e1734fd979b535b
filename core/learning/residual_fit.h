#pragma once

#include <algorithm>
#include "core/bounds/fit.h"
#include "core/learning/windows.h"

namespace surestep {

inline constexpr size_t kUsualWindows = 300, kMostWindows = 2000;
// Three seconds a joint and three more, from 10 s up to the usual 24.
inline size_t usual_window_count(size_t joints) {
  return std::clamp<size_t>(75 * (joints + 1) / 2, 125, kUsualWindows);
}

// The standard deviations of one joint's sensors.
struct SensorNoise {
  double position, velocity;
};

struct LogMark {
  std::string name, hash;  // of the file, and of its bytes
};

// What a model said of a joint, before its servo was identified.
struct GivenJoint {
  double stiffness, servo_damping, damping, armature, friction, spring;
};

// What a fit of the residual scheme holds beside its GPs, which are one per joint.
struct ResidualFit {
  NominalModel nominal;
  double period = 0;  // over which damping acted in the samples
  double spread = 0;  // of their windows
  Matrix samples;     // a row of one Window per joint
  Vector prior;       // the deviation of each linear term
  std::vector<SensorNoise> noise;
  // Per joint, or empty: the deviation of a force that is too fast for the samples' windows, such
  // as that of backlash. It counts in the bound.
  Vector roughness = {};
  // The robot that gave the samples holds its own weight. Their forces include it all the same.
  bool robot_adds_gravity = false;
  // A row per joint, or empty: the loop's measured response, as in docs/files.md.
  Matrix loop = {};
  // The mean is held to what physics allows. The first fits' was not.
  bool is_physical = false;
  // The samples' forces were measured behind the gears, so they say nothing of the rotors.
  bool is_behind_gears = false;
  // Of a fit from logs: those, and the codes of the reasons not to trust it.
  std::vector<LogMark> logs = {};
  Names faults = {};
  // Per joint, or empty unless `nominal` has the servos that were identified.
  std::vector<GivenJoint> given = {};
  // Per joint, or empty: what 98% of the errors stayed under when its logs were replayed.
  Vector free_errors = {};
  double prior_scale = 1;  // for fit_residual(), which puts it into `prior`

  std::span<const Window> sample(size_t row) const { return records_in<Window>(samples.row(row)); }
};

// The model that the fit was given.
NominalModel given_model(const ResidualFit& fit);
// Puts `found` in place of that.
void adopt_servos(ResidualFit& fit, NominalModel found);

// What a controller says of a fit with faults, or "".
inline std::string distrust_of(const ResidualFit& fit) {
  return fit.faults.empty()
             ? ""
             : "this fit is marked as not to be trusted (" + join(fit.faults) +
                   "), so its promise may be false; fit again, to a richer recording";
}

// What a motor gave beyond a window's force: its rotor's share, if that was measured behind the
// gear.
inline double unmeasured_force(const ResidualFit& fit, const Window& window, size_t joint) {
  return fit.is_behind_gears ? fit.nominal.links[joint].armature * window.acceleration : 0;
}

// `data` needs no prior, and no choice of labels. Those near rest, at a joint's limit, or with
// a force that looks like contact are left out.
Fit fit_residual(ResidualFit data, const FitOptions& options, const Execution& execution = {});

// Each joint's GP has these inputs.
Names residual_inputs(const Names& joints);

}  // namespace surestep
