#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <memory>
#include "core/bounds/fit_options.h"

namespace surestep {

struct Diagnostics {
  Inference inference = Inference::kNuts;  // what made the box
  double log_likelihood = 0;               // at the working values
  double held_out_mass = 0;                // of draws that neither shaped nor sized the box
  std::optional<double> rhat;              // the worst over θ; NUTS only
  std::optional<double> ess;
  size_t divergences = 0;
  size_t failed_factorisations = 0;
  size_t flat_directions = 0;  // Laplace only
  double jitter = 0;
  std::optional<double> held_out_margin = {};  // two standard errors, from the ESS; NUTS only

  // Whether the box comes from the posterior itself, and from chains that mixed.
  bool is_trustworthy() const;
};

struct Scaling {
  ScalingRule rule = ScalingRule::kNumber;
  double factor = 3;                  // robust bound = factor · σ′
  double plain_factor = 3;            // the same for vanilla and full Bayes, which ignore the box
  double gamma = 1;                   // γ of the variance lemma, from the box
  double theorem_factor = 0;          // what the theorem would ask for
  std::optional<double> probability;  // that all of the fit's bounds hold, if the theory says
};

// One learned function: its data and hyperparameters, in the data's own units.
struct FittedModel {
  std::string target;
  Names inputs;
  Kernel kernel;
  Dataset data;
  Hyperparameters working, lower, upper;
  Matrix draws;  // from the posterior, as rows of flat θ, in random order
  size_t mixture_draws = 32;
  size_t variance_points = 0;
  Scaling scaling;
  Diagnostics diagnostics;
  Names warnings;

  // The shortest lengthscales with the largest variances.
  Hyperparameters corner() const {
    return {upper.signal_variances, lower.lengthscales, upper.noise_variance};
  }
};

struct ResidualFit;

struct Fit {
  std::vector<FittedModel> models;
  Names joints;                 // set in a controller's fit
  size_t samples_left_out = 0;  // taken in contact or at a joint limit
  Settings settings;            // the FitOptions that made it
  // Under the residual scheme, what lies beneath `models`: see learning/residual_fit.h.
  std::shared_ptr<const ResidualFit> residual = {};
};

struct LearningTask {
  std::string target;
  Names inputs;
  Dataset data;
};

struct Execution {
  size_t threads = 1;                    // results do not depend on it
  std::function<void(double)> progress;  // the share of the work just finished; any thread may call

  void report(double share) const {
    if (progress && share > 0) progress(share);
  }
  // For a step that is `share` of the whole. It must not outlive this.
  Execution part(double share) const {
    return {threads, [this, share](double finished) { report(share * finished); }};
  }
};

// Finds working values, posterior, box and scaling for each task.
Fit fit_models(const std::vector<LearningTask>& tasks, const FitOptions& options,
               const Execution& execution = {});

// Applies those of `given` that are adjustable_keys(), as if the fit had been made with them.
void adjust_fit(Fit& fit, const Settings& given, size_t threads = 1);

// Throws if a fit of this size is past the limits; nothing of size N² exists yet.
void check_fit_size(size_t samples, size_t inputs);

}  // namespace surestep
