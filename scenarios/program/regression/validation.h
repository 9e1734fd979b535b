#pragma once

#include "core/io/files.h"
#include "scenarios/program/report/figure.h"

namespace surestep {

struct DataOptions {
  Path file;
  std::string target;
  Names inputs;  // by default every other column
};

// Checks the limits on its size before it reads a number.
LearningTask read_task(const DataOptions& data, size_t most_rows);

// A bound on held-out rows. The plain figures hold the latent bound against noisy targets, as the
// paper does; those "with noise" first add the method's own noise variance to the latent one.
struct Score {
  double violation_rate, mean_half_width, violation_rate_with_noise, mean_half_width_with_noise;
};
Score score(const FittedModel& model, Method method, const Dataset& held_out);
Score mean_score(const std::vector<Score>& scores);

struct Split {
  LearningTask training;
  Dataset held_out;  // at most kMostHeldOut of the other rows
  size_t seed;       // for this split's fit
};
inline constexpr size_t kMostHeldOut = 2000;
Split random_split(const LearningTask& task, size_t train, size_t seed, size_t repeat);
FittedModel fit_split(const Split& split, FitOptions options, const Execution& execution = {});

// The paper's band plot, for a model of one input, across `span`.
Panel band_panel(const FittedModel& model, const std::vector<Method>& methods, Interval span);

}  // namespace surestep
