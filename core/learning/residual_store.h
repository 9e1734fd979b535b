#pragma once

#include "core/learning/learning_options.h"
#include "core/learning/residual_fit.h"

namespace surestep {

// A residual fit into and out of a host's state. Factorisations are rebuilt from these numbers.

template <typename Values>
struct ResidualStoreOf {
  Values model;  // its stamp, then the nominal model
  Values rows;   // samples
  Values noise;  // a SensorNoise per joint
  Values numbers;
  Values loop = {};   // a JointResponse per joint
  Values probe = {};  // the sums from which those come
  Values long_windows = {};
  Values spread = {};  // of the rows' windows, or 0 for the usual ones
  Values task = {};    // its own windows, from which the fit may be renewed
  Values series = {};  // an excitation's set points and positions
};
using ResidualStore = ResidualStoreOf<Span>;
using ResidualView = ResidualStoreOf<ConstSpan>;

size_t stored_numbers_size(const FitOptions& options, Method method, size_t joints);

// Identifies contents, so that caches notice others. Never 0, and exact in a double.
double stamp_of(std::initializer_list<ConstSpan> parts);

void store_nominal(const NominalModel& model, Span stored);
// These throw an InputError if the state holds no such thing.
NominalModel stored_nominal(const LearningDesign& design, ConstSpan stored);
ResidualFit stored_samples(const LearningDesign& design, const ResidualView& stored, double kept);
// As much of it as an ArmModel needs.
Fit stored_residual_fit(const LearningDesign& design, const ResidualView& stored, double kept);

// What an excitation leaves.
struct ExcitationData {
  ResidualFit samples;
  Matrix long_windows;
  Vector series = {};
  double excite_time = 0;
};
ExcitationData stored_excitation(const LearningDesign& design, const ResidualView& stored,
                                 double kept);
// Identifies the loop or the servos, chooses the windows that suit it, and aligns them with it.
ResidualFit with_loop_identified(ExcitationData data, double known_delay);
Fit fit_stored_windows(ResidualFit samples, FitOptions options, double seed,
                       const Execution& execution = {});
// Writes a fit that was made under the same design. Returns its stamp.
double store_residual_fit(const LearningDesign& design, const Fit& fit, const ResidualStore& store);

}  // namespace surestep
