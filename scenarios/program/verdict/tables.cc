#include "scenarios/program/verdict/tables.h"

#include <cmath>

#include "core/io/csv.h"
#include "core/io/json.h"
#include "scenarios/program/study/trial.h"

namespace surestep {

// The rest serve the verdict alone.
constexpr size_t kTabledMetrics = kDivergedAt + 1;

std::string cell_text(double value) { return std::isnan(value) ? "" : exact_text(value); }

std::string trials_header(Names first_columns) {
  first_columns.insert(first_columns.end(), {"method", "trial", "status"});
  first_columns.insert(first_columns.end(), metric_names().begin(),
                       metric_names().begin() + kTabledMetrics);
  first_columns.insert(first_columns.end(), {"dataset", "broken_premises"});
  for (size_t metric = kAskedError; metric <= kRecoveryTime; ++metric)
    first_columns.push_back(metric_names()[metric]);
  first_columns.insert(first_columns.end(), {"stopped_at", "stop_cause", "jitter"});
  for (size_t metric = kToolError; metric <= kClearanceAt; ++metric)
    first_columns.push_back(metric_names()[metric]);
  first_columns.insert(first_columns.end(), {"plant", "nearness", "failure"});
  for (size_t metric = kPeakForce; metric < kMetricCount; ++metric)
    first_columns.push_back(metric_names()[metric]);
  return csv_line(first_columns);
}

std::string trial_rows(const PointResults& point, const Names& first_cells) {
  std::string text;
  for (size_t m = 0; m < point.robots.size(); ++m) {
    for (const TrialResult* result : point.trials[m]) {
      Names cells = first_cells;
      cells.insert(cells.end(), {result->method, std::to_string(result->trial),
                                 status_names()[static_cast<size_t>(result->status)]});
      for (const double metric : std::span(result->metrics).first(kTabledMetrics))
        cells.push_back(cell_text(metric));
      cells.push_back(std::to_string(result->trial % point.scenario.dataset_count()));
      cells.push_back(join(broken_premises(*result, point.robots[m].design()), " "));
      for (size_t metric = kAskedError; metric <= kRecoveryTime; ++metric)
        cells.push_back(cell_text(result->metrics[metric]));
      cells.push_back(cell_text(result->metrics[kStoppedAt]));
      cells.push_back(stop_names()[static_cast<size_t>(stop_of(*result, point.robots[m]).cause)]);
      for (size_t metric = kJitter; metric <= kClearanceAt; ++metric)
        cells.push_back(cell_text(result->metrics[metric]));
      cells.insert(cells.end(), {std::to_string(point.scenario.plant_of(result->trial)),
                                 cell_text(result->metrics[kNearness]), result->failure});
      for (size_t metric = kPeakForce; metric < kMetricCount; ++metric)
        cells.push_back(cell_text(result->metrics[metric]));
      text += csv_line(cells);
    }
  }
  return text;
}

std::string summary_header(Names first_columns, const MethodSummary& example) {
  first_columns.emplace_back("method");
  for (const auto& [name, value] : example.figures()) first_columns.push_back(name);
  return csv_line(first_columns);
}

std::string summary_row(Names first_cells, const MethodSummary& summary) {
  first_cells.push_back(name_of(summary.contender));
  for (const auto& [name, value] : summary.figures()) first_cells.push_back(cell_text(value));
  return csv_line(first_cells);
}

std::string envelope_csv(const PointResults& point) {
  std::string text = "method,time,q10,q50,q90,max\n";
  for (size_t m = 0; m < point.robots.size(); ++m) {
    const Vector times = trace_times(point.robots[m]);
    const Envelope envelope = envelope_of(point.trials[m], kErrorTrace);
    for (size_t k = 0; k < envelope.max.size(); ++k) {
      text +=
          fmt::format("{},{},{:.7g},{:.7g},{:.7g},{:.7g}\n", point.robots[m].contender.name,
                      times[k], envelope.q10[k], envelope.q50[k], envelope.q90[k], envelope.max[k]);
    }
  }
  return text;
}

std::string summary_json(const Manifest& manifest, const std::vector<SummaryEntry>& methods,
                         const judged::Outcome& outcome) {
  Json document{{"format", kFormat},
                {"kind", manifest.kind},
                {"outcome", outcome_json(outcome.codes())},
                {"methods", Json::object()}};
  for (const SummaryEntry& entry : methods) {
    Json& method = document["methods"][entry.name];
    // JSON has no infinity: that and NaN become null.
    for (const auto& [name, value] : entry.figures) {
      method[name] = std::abs(value) < 1e15 && value == std::floor(value)
                         ? Json(static_cast<std::int64_t>(value))
                         : Json(value);
    }
    for (const auto& [name, text] : entry.texts) method[name] = text;
    if (!entry.sensitivity) continue;
    method["sensitivity"] = Json::object();
    for (const auto& [key, value] : *entry.sensitivity) method["sensitivity"][key] = value;
  }
  document["missed_requirements"] = outcome.gates ? outcome.clauses() : Names{};
  document["versions"] = {{"surestep", manifest.surestep_version},
                          {"mujoco", manifest.mujoco_version}};
  return document_text(document);
}

}  // namespace surestep
