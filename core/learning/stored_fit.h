#pragma once

#include "core/learning/learning_options.h"

// From the paper's samples to a fit, and that fit into and out of a state.
namespace surestep {

// A state's samples and fit, for reading.
struct StoredFit {
  double stamp;  // identifies the fit, so that caches notice another; 0 without one
  double kept, left_out;
  ConstSpan rows;
  ConstSpan hyperparameters;  // factorisations are rebuilt from these and the samples
};

// The doubles that one model with this many inputs takes among the hyperparameters.
size_t stored_model_size(const FitOptions& options, Method method, size_t inputs);
void append_stored_model(const LearningDesign& design, const FittedModel& model, Vector& stored);
// Reads one from the front of `rest`, and moves that on. It has no data.
FittedModel take_stored_model(const LearningDesign& design, size_t inputs, ConstSpan& rest);

Fit fit_samples(const LearningDesign& design, const Matrix& samples, size_t seed,
                const Execution& execution = {});
Fit fit_stored_samples(const LearningDesign& design, const StoredFit& stored, double seed,
                       const Execution& execution = {});

// Writes a fit that was made under the same design. Returns its stamp.
double write_stored_fit(const LearningDesign& design, const Fit& fit, Span rows,
                        Span hyperparameters);
// As much of the stored fit as a Bound needs. Throws if there is none.
std::vector<FittedModel> stored_models(const LearningDesign& design, const StoredFit& stored);

// Throws unless a saved fit has the models that this design needs. `name` is for messages.
void check_fit(const LearningDesign& design, const Fit& fit, const std::string& name);

}  // namespace surestep
