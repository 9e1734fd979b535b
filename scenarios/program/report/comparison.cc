#include "scenarios/program/report/comparison.h"

#include <fmt/core.h>

#include "scenarios/program/verdict/verdict.h"

namespace surestep {
namespace {

std::string out_of_trials(size_t count, const MethodSummary& summary) {
  return fmt::format("{}/{}", count, summary.trials);
}

TableCell held_cell(const MethodSummary& summary) {
  return {"held", summary.promises ? out_of_trials(summary.promise_held, summary) : kNoValue};
}

TableRow joined(TableRow first, const TableRow& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

}  // namespace

std::string brief_legend(const std::vector<Names>& table) {
  const bool has_promises = !table.empty() && std::ranges::count(table.front(), "held") > 0;
  return fmt::format(
      "Met counts the trials within the tolerance. The error is from the target, as the median of "
      "each trial's largest.{}",
      has_promises ? " Held counts the trials that stayed inside their promise, which is about the "
                     "reference. The widest of any trial is given."
                   : "");
}

TableRow brief_row(TableRow first_cells, const MethodSummary& summary) {
  return joined(std::move(first_cells),
                {{"method", name_of(summary.contender)},
                 {"met", out_of_trials(summary.met, summary)},
                 {"median error", summary.median_error(), summary.error_unit},
                 TableCell::of_promise("promise", summary.promise(), summary.promise_unit()),
                 held_cell(summary),
                 {"stops", std::to_string(summary.stopped)}});
}

void Comparison::add(const TableRow& first_cells, const MethodSummary& summary) {
  const JointUnits& units = summary.units;
  const TableRow start = joined(first_cells, {{"method", name_of(summary.contender)}});
  errors_.push_back(joined(
      start, {{"met", out_of_trials(summary.met, summary)},
              held_cell(summary),
              {"worst tool error", summary.worst[kToolError], kInMillimetres},
              TableCell::of_promise("tool promise", summary.worst[kToolPromised], kInMillimetres),
              {"worst joint error", summary.worst[kMaxPositionError], units.position},
              TableCell::of_promise("joint promise", summary.worst[kPromised], units.position),
              {"median error norm", summary.median[kMaxError], summary.norm_unit},
              {"worst error norm", summary.worst[kMaxError], summary.norm_unit},
              {"RMS error norm", summary.median[kRmsError], summary.norm_unit}}));
  efforts_.push_back(
      joined(start, {{"stops", std::to_string(summary.stopped)},
                     {"settling time", summary.median[kSettlingTime], kInSeconds},
                     {"peak input", summary.worst[kPeakInput], units.input},
                     {"RMS input", summary.mean[kRmsInput], units.input},
                     {"mean gain", summary.mean[kMeanGain], kPerSecond},
                     {"steps with the bound violated", percent(summary.mean[kBoundViolated])},
                     {"steps with the gain capped", percent(summary.mean[kGainCapped])}}));
}

void Comparison::add_to(Page& page) const {
  page.table(tabulate(errors_));
  page.caption(
      fmt::format("A trial's error is its largest in the judged time, and a promise is the widest "
                  "of any trial. {} Its RMS is the median trial's.",
                  kNormLegend));
  page.table(tabulate(efforts_));
  page.caption(
      "The settling time is the median trial's, from which it stayed within the tolerance. The "
      "peak input is that of any joint, and the RMS input is of the norm over the joints.");
}

}  // namespace surestep
