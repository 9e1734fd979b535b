#pragma once

#include <optional>

#include "core/base/option.h"
#include "core/gp/kernel.h"

namespace surestep {

enum class PriorChoice { kAuto, kUniform, kLogUniform, kLogNormal };
enum class Inference { kAuto, kNuts, kLaplace, kGrid, kEmpiricalBayes };
enum class ScalingRule { kNumber, kTheorem, kSampled };
const Names& prior_names();
const Names& inference_names();
const Names& scaling_names();

inline constexpr size_t kMostSamples = 20000;
inline constexpr size_t kMostInputs = 200;

struct Beta {
  ScalingRule rule = ScalingRule::kNumber;
  double number = 9;
};

// How data become an error bound. Each field's meaning and range stand in declare_options.
struct FitOptions {
  KernelFamily kernel = KernelFamily::kSquaredExponential;
  size_t mixtures = 4;
  PriorChoice prior = PriorChoice::kAuto;
  std::optional<Interval> signal_variance_range;  // unset ranges follow the data's scale
  std::optional<Interval> lengthscale_range;
  std::optional<Interval> noise_variance_range;
  Inference inference = Inference::kAuto;
  size_t starts = 6;
  size_t chains = 4;
  size_t warmup = 200;
  size_t draws = 400;
  double delta = 0.05;
  Beta beta;
  double rho = 0.05;
  size_t region_points = 500;
  double region_margin = 0.1;
  size_t mixture_draws = 32;
  size_t variance_points = 0;  // all
  size_t seed = 1;
};

OptionTable declare_options(FitOptions& options);
FitOptions parse_fit_options(const Settings& settings);

// The keys that can be changed on a finished fit.
const Names& adjustable_keys();

}  // namespace surestep
