#include "core/bounds/fit.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "core/bounds/region.h"
#include "core/bounds/scaling.h"
#include "core/bounds/working_values.h"
#include "core/gp/gp.h"
#include "core/inference/convergence.h"

namespace surestep {
namespace {

constexpr size_t kKeptDraws = 128;
constexpr double kSearchShare = 0.25;  // of the progress bar

// Under an automatic range, exact data and irrelevant inputs end at a limit as a matter of course.
void warn_of_limits(const Problem& problem, const Vector& working, const FitOptions& options,
                    FittedModel& model) {
  const Names names = hyperparameter_names(problem.kernel, model.inputs);
  for (size_t i = 0; i < working.size(); ++i) {
    const Interval limits = problem.prior.limits(i);
    const bool low = working[i] <= limits.low * 1.001;
    const bool high = working[i] >= limits.high * 0.999;
    if (low == high) continue;
    const bool signal = i < problem.kernel.components();
    const bool noise = i + 1 == working.size();
    const auto& given = signal  ? options.signal_variance_range
                        : noise ? options.noise_variance_range
                                : options.lengthscale_range;
    if (!given && (signal || noise != high)) continue;
    model.warnings.push_back(
        fmt::format("{} is at the {} limit of its prior; widen {}_range unless the limit is meant",
                    names[i], low ? "lower" : "upper",
                    signal  ? "signal_variance"
                    : noise ? "noise_variance"
                            : "lengthscale"));
  }
}

void record_jitter(FittedModel& model) {
  for (const Hyperparameters& theta : {model.working, model.corner()}) {
    // Above this ratio a factorisation cannot fail, and a large one is not worth repeating.
    if (theta.noise_variance >
        1e-14 * static_cast<double>(model.data.size()) * theta.signal_variance())
      continue;
    model.diagnostics.jitter =
        std::max(model.diagnostics.jitter, Gp(model.kernel, theta, model.data).jitter());
  }
  if (model.diagnostics.jitter > 0) {
    model.warnings.push_back(
        fmt::format("jitter of {:.2g} was added to the noise variance to factorise the covariance; "
                    "raise noise_variance_range",
                    model.diagnostics.jitter));
  }
}

FittedModel fit_model(const LearningTask& task, const Problem& problem, Inference inference,
                      const FitOptions& options, Random random, const Execution& execution) {
  const Maximum working =
      working_values(problem, options.starts, random.fork(0), execution.part(kSearchShare));
  const ConfidenceRegion region = confidence_region(
      problem, working.point, inference, options, random.fork(1), execution.part(1 - kSearchShare));

  FittedModel model;
  model.target = task.target;
  model.inputs = task.inputs;
  model.data = task.data;
  model.kernel = problem.user_kernel();
  model.working = problem.in_user_units(working.point);
  model.lower = problem.in_user_units(region.box.lower);
  model.upper = problem.in_user_units(region.box.upper);
  for (const size_t row : random.permutation(region.draws.rows())) {
    if (model.draws.rows() < kKeptDraws)
      model.draws.append(problem.in_user_units(region.draws.row(row)).flat());
  }
  model.mixture_draws = std::min(options.mixture_draws, model.draws.rows());
  model.variance_points = options.variance_points;
  model.diagnostics = region.diagnostics;
  model.diagnostics.log_likelihood =
      working.value - 0.5 * static_cast<double>(task.data.size()) * std::log(problem.units.back());
  model.warnings = problem.warnings;
  model.warnings.insert(model.warnings.end(), region.warnings.begin(), region.warnings.end());
  warn_of_limits(problem, working.point, options, model);
  record_jitter(model);
  model.scaling = choose_scaling(model, options, execution.threads);
  return model;
}

}  // namespace

bool Diagnostics::is_trustworthy() const {
  return inference == Inference::kGrid ||
         (inference == Inference::kNuts && rhat && ess && !Mixing{*rhat, *ess}.poor());
}

void check_fit_size(size_t samples, size_t inputs) {
  if (samples == 0 || inputs == 0) fail("a fit needs at least one row and one input");
  if (samples > kMostSamples) {
    fail(
        "{} rows are past the limit of {} for an exact GP, whose memory grows with their square; "
        "fit a subset",
        samples, kMostSamples);
  }
  if (inputs > kMostInputs)
    fail("{} inputs are past the limit of {}; choose fewer", inputs, kMostInputs);
}

void adjust_fit(Fit& fit, const Settings& given, size_t threads) {
  const Settings before = fit.settings;
  for (const std::string& key : adjustable_keys()) {
    if (given.contains(key)) fit.settings[key] = given.at(key);
  }
  if (fit.settings == before) return;
  const FitOptions options = parse_fit_options(fit.settings);
  if (fit.residual && options.beta.rule != ScalingRule::kNumber)
    fail("beta must be a number for a fit of the residual scheme");
  const bool same_beta = before.contains("beta") && before.at("beta") == fit.settings["beta"];
  for (FittedModel& model : fit.models) {
    // A sampled factor is measured against the deviation, which the subset changes.
    const bool stale =
        std::exchange(model.variance_points, options.variance_points) != options.variance_points &&
        model.scaling.rule == ScalingRule::kSampled;
    model.mixture_draws = std::min(options.mixture_draws, model.draws.rows());
    if (!same_beta || stale) model.scaling = choose_scaling(model, options, threads);
  }
  settle_probability(fit, options);
}

Fit fit_models(const std::vector<LearningTask>& tasks, const FitOptions& options,
               const Execution& execution) {
  FitOptions used = options;
  const OptionTable table = declare_options(used);
  apply_settings(table, current_settings(table));  // a C++ caller's fields meet the same rules
  if (tasks.empty()) fail("a fit needs at least one task");
  std::vector<Problem> problems;
  for (const LearningTask& task : tasks) {
    check_fit_size(task.data.size(), task.data.inputs.cols());
    check_size("targets", task.data.targets, task.data.inputs.rows());
    if (task.inputs.size() != task.data.inputs.cols())
      refuse_size("the list of input names", task.inputs.size(), task.data.inputs.cols());
    problems.push_back(standardise(task, options));
  }
  const Inference inference = choose_inference(options.inference, problems);

  Fit fit;
  fit.models.resize(tasks.size());
  const size_t outer = tasks.size() >= execution.threads ? execution.threads : 1;
  Execution each = execution.part(1 / static_cast<double>(tasks.size()));
  each.threads /= outer;
  parallel_for(tasks.size(), outer, [&](size_t index, size_t) {
    fit.models[index] = fit_model(tasks[index], problems[index], inference, options,
                                  Random(options.seed).fork(index), each);
  });
  settle_probability(fit, options);
  fit.settings = current_settings(table);
  return fit;
}

}  // namespace surestep
