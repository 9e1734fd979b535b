#include "scenarios/program/search/search.h"

#include <nlopt.h>

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "scenarios/program/search/unit_search.h"
#include "scenarios/program/verdict/promise_verdict.h"

namespace surestep {
namespace {

constexpr double kHopeless = 200;

bool heeds(Method method, Judge judge, const std::string& key) {
  if (!key.starts_with(kControllerPrefix)) return true;
  const std::string name = key.substr(kControllerPrefix.size());
  if (method == Method::kStock) return name == "period";
  if (method == Method::kTuned) return name == "period" || name == "tuned_values";
  if (name == "tuned_values") return false;
  if (name.starts_with("pid_")) return method == Method::kPid;
  if (name == "gain") return method == Method::kFixed || method == Method::kComputedTorque;
  if (name == "integral_rate") return method == Method::kComputedTorque;
  if (name == "bandwidth" || name == "filter_frequency") return method != Method::kPid;
  FitOptions fit;
  const bool of_learning = current_settings(declare_options(fit)).contains(name) ||
                           name == "samples" || name.starts_with("excite_") ||
                           name.starts_with("gain_");
  return learns(method) || (!of_learning && (name != "tolerance" || judge == Judge::kWeighted));
}

bool is_whole(const std::string& key) {
  Scenario scenario;
  LoopOptions controller;
  return find_option(declare_options(scenario, controller), key).field.whole_number;
}

}  // namespace

Search::Search(Study& study, Contender method, Progress& progress)
    : study_(study), method_(std::move(method)), progress_(progress) {
  const Scenario& scenario = study.scenario();
  for (const auto& [key, range] : scenario.tune_ranges) {
    if (heeds(method_.method, scenario.judge_under(study.robot().design().scheme), key) &&
        !method_.controller.contains(key.substr(key.find('.') + 1)))
      ranges_[key] = range;
  }
  best_point_.assign(ranges_.size(), 0.5);
  objective(best_point_);
  if (!ranges_.empty()) {
    // DIRECT finds the basin; Subplex needs no gradient to follow the feasible region's edge.
    optimise(NLOPT_GN_DIRECT_L, scenario.tune.evaluations / 2);
    optimise(NLOPT_LN_SBPLX, scenario.tune.evaluations);
  }
  progress_.advance(static_cast<double>(scenario.tune.evaluations - known_.size()));
  if (tried_.empty()) fail("no setting in tune.ranges could run: {}", last_refusal_);
}

void Search::optimise(int algorithm, size_t budget) {
  minimise_over_unit_cube(
      {algorithm, 0.08, 0, 20 * budget}, best_point_,
      [&](ConstSpan point) { return objective(point); }, [&] { return known_.size() < budget; });
}

Settings Search::settings_at(ConstSpan unit_point) const {
  Settings settings{{"methods", name_of(method_)}};
  // These keys set the weights of the controller's own error, and must not move the goal posts.
  const Scenario& scenario = study_.scenario();
  const auto is_tuned = [&](const char* key) { return scenario.tune_ranges.contains(key); };
  if (scenario.judge_under(study_.robot().design().scheme) == Judge::kWeighted &&
      !scenario.judge_bandwidth &&
      std::ranges::any_of(std::array{"controller.bandwidth", "controller.period", "timestep"},
                          is_tuned))
    settings["judge_bandwidth"] = exact_text(study_.robot().design().tuning.bandwidth);
  const double* share = unit_point.data();
  for (const auto& [key, range] : ranges_) {
    const bool spans_decades = range.low > 0 && range.high >= 5 * range.low;
    const double value = spans_decades ? range.low * std::pow(range.high / range.low, *share)
                                       : std::lerp(range.low, range.high, *share);
    const double rounded =
        is_whole(key) ? std::round(value) : *parse_number(fmt::format("{:.3g}", value));
    settings[key] = exact_text(std::clamp(rounded, range.low, range.high));
    ++share;
  }
  return settings;
}

// The logarithm of the worst ratio between a figure and its limit.
double Search::shortfall(const MethodSummary& summary, double margin) const {
  const Scenario& scenario = study_.scenario();
  double ratio = summary.error_within(scenario.tune.met) / ((1 - margin) * summary.tolerance);
  if (const auto limit = scenario.require.peak_input)
    ratio = std::max(ratio, summary.worst[kPeakInput] / *limit);
  if (const auto limit = scenario.require.bound_violated;
      limit && learns(method_.method) && summary.mean[kBoundViolated] > *limit) {
    ratio = std::max(ratio, 1 + summary.mean[kBoundViolated] - *limit);
  }
  if (const auto least = scenario.require.clearance; least && summary.clearance.distance < *least)
    ratio = std::max(ratio,
                     1 + std::min((*least - summary.clearance.distance) / summary.tolerance, 10.0));
  if (const auto least = scenario.require.promised; least && summary.promises) {
    const double lack = *least - static_cast<double>(summary.tolerance_promised) /
                                     static_cast<double>(summary.trials);
    if (lack > 0) ratio = std::max(ratio, 1 + lack);
  }
  // A narrow bound saves gain. Where nothing surprises the controller, that must not break its
  // promise.
  const bool has_surprises =
      scenario.load.exists() || scenario.push.count > 0 || scenario.plant.after_fit;
  if (summary.promises && !has_surprises && scenario.tune_ranges.contains("controller.beta") &&
      summary.mean[kBoundViolated] >= kMostViolations)
    ratio = std::max(ratio, 1 + summary.mean[kBoundViolated]);
  return std::min(std::log(ratio), 20.0);
}

double Search::objective(ConstSpan unit_point) {
  const Scenario& scenario = study_.scenario();
  const Settings settings = settings_at(unit_point);
  const auto [entry, fresh] = known_.emplace(settings, kHopeless);
  if (!fresh) return entry->second;
  progress_.advance();
  try {
    const Robot robot(scenario.with(settings), method_);
  } catch (const InputError& refusal) {
    last_refusal_ = refusal.what();  // such as gain_min above gain_max
    return kHopeless;
  }
  const MethodSummary summary = summarise(study_.evaluate(settings)).front();
  tried_.push_back({settings, summary});
  tried_.back().overrides.erase("methods");
  places_.emplace_back(unit_point.begin(), unit_point.end());
  const double miss = shortfall(summary, scenario.tune.margin);
  entry->second = std::log(std::clamp(effort_of(summary, scenario.tune.effort), 1e-12, 1e12)) +
                  (miss > 0 ? 0.5 + 5 * miss : 0);
  if (entry->second < best_value_) {
    best_value_ = entry->second;
    best_point_ = places_.back();
  }
  return entry->second;
}

// The very least effort often lies at the edge of instability, where fresh seeds fall off. So
// efforts this close count as equal, and the most central of those settings wins.
const PointSummary& Search::best() const {
  constexpr double kEqualEffort = 1.01;
  const TuneOptions& tune = study_.scenario().tune;
  Vector efforts;
  for (const PointSummary& row : tried_) {
    efforts.push_back(feasible(row.summary, tune.margin) ? effort_of(row.summary, tune.effort)
                                                         : kInfinity);
  }
  const double least = std::ranges::min(efforts);
  if (least == kInfinity) {
    return *std::ranges::min_element(
        tried_, {}, [&](const PointSummary& row) { return shortfall(row.summary, 0); });
  }
  std::vector<size_t> equals;
  for (size_t k = 0; k < efforts.size(); ++k) {
    if (efforts[k] <= kEqualEffort * least) equals.push_back(k);
  }
  return tried_[*std::ranges::min_element(equals, {}, [&](size_t candidate) {
    double spread = 0;
    for (const size_t other : equals) {
      for (size_t i = 0; i < ranges_.size(); ++i)
        spread += square(places_[candidate][i] - places_[other][i]);
    }
    return spread;
  })];
}

}  // namespace surestep
