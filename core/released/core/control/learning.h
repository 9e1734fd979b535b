// Released with format 1. See core/released/README.md.
#pragma once

#include "core/control/defaults.h"
#include "core/control/state.h"

namespace surestep {

// Turns f, over the whole state, into what the design learns. `scratch` holds joints² values.
void convert_labels(const Design& design, ConstSpan input_gains, Span labels, Span scratch);

// `samples` has rows of state, then one label per learned component.
Fit fit_samples(const Design& design, const Matrix& samples, size_t seed,
                const Execution& execution = {});

// Fits what the excitation has stored in `state`.
Fit fit_excitation(const Design& design, const StateLayout& layout, ConstSpan state,
                   const Execution& execution = {});

// Puts a fit made under the same design into `state`, and starts the tracking.
void store_fit(const Design& design, const StateLayout& layout, const Fit& fit, Span state);

// As much of the stored fit as a Bound needs. Throws if the state holds none.
std::vector<FittedModel> stored_models(const Design& design, const StateLayout& layout,
                                       ConstSpan state);

// Throws unless a saved fit has the models that this design needs. `name` is for messages.
void check_fit(const Design& design, const Fit& fit, const std::string& name);

}  // namespace surestep
