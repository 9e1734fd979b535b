#include "core/control/common/scheme.h"

#include <algorithm>

#include "core/base/fail.h"

namespace surestep {
namespace {

// Those of the paper's keys that the residual scheme can pass over.
Names idle_paper_keys(const ServoOptions& options) {
  Names keys;
  if (options.tuning.filter_frequency) keys.emplace_back("filter_frequency");
  if (options.learning.learn_first_stage) keys.emplace_back("learn_first_stage");
  if (options.learning.learn != Learned::kAuto) keys.emplace_back("learn");
  if (options.learning.excite_grid) keys.emplace_back("excite_grid");
  return keys;
}

}  // namespace

Names paper_keys(const ServoOptions& options) {
  const FitOptions& statistics = options.learning.statistics;
  Names keys = idle_paper_keys(options);
  if (options.learning.excite_mode == ExciteMode::kOpenLoop) keys.emplace_back("excite_mode");
  if (options.tuning.bandwidth == 0.0) keys.emplace_back("bandwidth");
  if (options.tuning.gain_max == kInfinity) keys.emplace_back("gain_max");
  if (statistics.kernel == KernelFamily::kSpectralMixture) keys.emplace_back("kernel");
  if (statistics.beta.rule != ScalingRule::kNumber) keys.emplace_back("beta");
  if (statistics.inference == Inference::kGrid) keys.emplace_back("inference");
  if (statistics.lengthscale_range) keys.emplace_back("lengthscale_range");
  if (statistics.signal_variance_range) keys.emplace_back("signal_variance_range");
  if (statistics.noise_variance_range) keys.emplace_back("noise_variance_range");
  return keys;
}

Scheme choose_scheme(const ServoOptions& options, const Plant& plant, Names& warnings) {
  const bool possible = plant.nominal && plant.stages == 2;
  const Names keys = paper_keys(options), idle = idle_paper_keys(options);
  if (options.scheme == Scheme::kPaper && options.task.command == Commanded::kPosition)
    fail("the paper's scheme sends forces, so it takes no command = \"position\"");
  if (!needs_residual_scheme(options))
    return options.scheme == Scheme::kAuto && possible && keys.empty() ? Scheme::kResidual
                                                                       : Scheme::kPaper;
  if (!possible) {
    fail("{} needs torque-driven joints with a nominal model; leave out the key motor",
         options.scheme == Scheme::kResidual ? "scheme = \"residual\""
                                             : "method " + name_of(options.method));
  }
  if (!learns(options.method)) return Scheme::kResidual;
  for (const std::string& key : keys) {
    if (std::ranges::count(idle, key) == 0) fail("this value of {} needs scheme = \"paper\"", key);
    warnings.push_back(fmt::format("{} has no effect under the residual scheme", key));
  }
  return Scheme::kResidual;
}

}  // namespace surestep
