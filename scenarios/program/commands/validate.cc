#include <algorithm>

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "core/base/random.h"
#include "core/bounds/scaling.h"
#include "core/io/csv.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/regression/validation.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/verdict/tables.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {
namespace {

struct Validation {
  std::vector<Method> methods;
  std::vector<std::vector<Score>> scores;  // by method, then split
  std::map<size_t, Fit> fits;              // by split
};

std::vector<std::pair<std::string, double>> score_figures(const Score& score) {
  return {{"violation_rate", score.violation_rate},
          {"mean_half_width", score.mean_half_width},
          {"violation_rate_with_noise", score.violation_rate_with_noise},
          {"mean_half_width_with_noise", score.mean_half_width_with_noise}};
}

Validation run_splits(const LearningTask& task, const SplitOptions& splits, const FitOptions& fit,
                      const std::vector<Method>& methods, const StudyOptions& options) {
  Validation result{methods, std::vector(methods.size(), std::vector<Score>(splits.repeats)), {}};
  for (size_t repeat = 0; repeat < splits.repeats; ++repeat) result.fits[repeat];
  Progress progress("splits", static_cast<double>(splits.repeats));
  const size_t outer =
      splits.repeats >= options.threads && splits.train <= 5000 ? options.threads : 1;
  parallel_for(splits.repeats, outer, [&](size_t repeat, size_t) {
    const Split split = random_split(task, splits.train, fit.seed, repeat);
    FittedModel model = fit_split(
        split, fit, {options.threads / outer, [&](double share) { progress.advance(share); }});
    for (size_t m = 0; m < methods.size(); ++m)
      result.scores[m][repeat] = score(model, methods[m], split.held_out);
    if (repeat > 0) {  // of these, only the diagnostics are shown
      model.data.inputs = {};
      model.draws = {};
    }
    result.fits.at(repeat).models = {model};
  });
  return result;
}

Unit target_unit(const std::string& target) { return {"units of " + target}; }

Figure splits_figure(const Validation& result, const std::string& target) {
  Panel panel{"",
              {target_unit(target).label("mean half width"), true},
              {kInPercent.label("held-out rows outside the bound")}};
  for (size_t m = 0; m < result.methods.size(); ++m) {
    Series points{
        Series::Kind::kPoints, {}, {}, style_of(result.methods[m]), name_of(result.methods[m])};
    for (const Score& split : result.scores[m]) {
      points.x.push_back(split.mean_half_width);
      points.y.push_back(kInPercent.shown(split.violation_rate));
    }
    panel.series.push_back(points);
  }
  return {
      "splits",
      "Violations against width",
      "One point per split. A wider bound always has fewer violations, so read the two together.",
      1,
      320,
      {panel}};
}

std::string splits_csv(const Validation& result) {
  Names header{"method", "split"};
  for (const auto& [name, value] : score_figures({})) header.push_back(name);
  std::string text = csv_line(header);
  for (size_t m = 0; m < result.methods.size(); ++m) {
    for (size_t repeat = 0; repeat < result.scores[m].size(); ++repeat) {
      Names cells{name_of(result.methods[m]), std::to_string(repeat)};
      for (const auto& [name, value] : score_figures(result.scores[m][repeat]))
        cells.push_back(cell_text(value));
      text += csv_line(cells);
    }
  }
  return text;
}

void write_report(const Path& folder, const LearningTask& task, const Validation& result,
                  const std::vector<Names>& table, const std::string& subtitle) {
  const FittedModel& first = result.fits.at(0).models[0];
  Page page(folder, "Validation of the bound on " + task.target, subtitle);
  page.table(table);
  page.caption(
      "Means over the splits' held-out rows. The first two figures hold the latent bound against "
      "the noisy targets, as the paper does, "
      "so even a correct bound is violated. The last two add each method's noise variance "
      "first.");
  page.paragraph("First split: " + describe_scaling(first.scaling));
  if (task.inputs.size() == 1) {
    const Vector inputs = task.data.inputs.column(0);
    Panel panel = band_panel(first, result.methods, extent(inputs));
    Series rows{Series::Kind::kDots, inputs, task.data.targets, kInk, "all rows"};
    rows.x.resize(std::min(inputs.size(), kMostHeldOut));
    panel.series.push_back(rows);
    page.figure({"bands",
                 "Means and bounds",
                 "From the first split. Robust and vanilla share their mean.",
                 1,
                 380,
                 {panel}});
  }
  page.figure(splits_figure(result, task.target));
  page.figure(posterior_figure(result.fits.at(0)));
  page.heading("Sampler diagnostics");
  page.table(diagnostics_table(result.fits));
  page.list(fit_warnings(result.fits));
  page.write();
}

}  // namespace

void validate_command(const DataOptions& data, const SplitOptions& splits, const Settings& settings,
                      const StudyOptions& options) {
  FitOptions fit = parse_fit_options(settings);
  const LearningTask task = read_task(data, std::max<size_t>(splits.train, 1));
  random_split(task, splits.train, fit.seed, 0);
  const std::vector<Method> methods = parse_methods(splits.methods, "--methods");
  if (methods.empty() || !std::ranges::all_of(methods, learns))
    fail("--methods must list some of robust, vanilla and full_bayes");

  Settings identity = current_settings(declare_options(fit));
  identity["split"] = fmt::format("{} {} {} {} {}", task.target, join(task.inputs), splits.train,
                                  splits.repeats, join(splits.methods));
  const Manifest manifest{"validate",
                          std::to_string(hash_settings(identity)),
                          std::to_string(content_hash(read_bytes(data.file))),
                          {},
                          SURESTEP_VERSION,
                          "none"};
  const OutputFolder folder(options.out, manifest, options.overwrite);
  const Validation result = run_splits(task, splits, fit, methods, options);

  const Unit unit = target_unit(task.target);
  std::vector<TableRow> rows;
  std::vector<SummaryEntry> entries;
  for (size_t m = 0; m < methods.size(); ++m) {
    const Score score = mean_score(result.scores[m]);
    entries.push_back({name_of(methods[m]), score_figures(score), {}});
    rows.push_back({{"method", name_of(methods[m])},
                    {"rows outside", score.violation_rate, kInPercent},
                    {"mean half width", score.mean_half_width, unit},
                    {"rows outside, with noise", score.violation_rate_with_noise, kInPercent},
                    {"half width, with noise", score.mean_half_width_with_noise, unit}});
  }
  const std::vector<Names> table = tabulate(rows);
  write_file(folder.path() / "splits.csv", splits_csv(result));
  write_report(folder.path(), task, result, table,
               fmt::format("{}: {} random splits with {} training rows of {}. Surestep {}.",
                           data.file.filename().string(), splits.repeats, splits.train,
                           task.data.size(), SURESTEP_VERSION));
  write_file(folder.path() / "summary.json", summary_json(manifest, entries, {}));
  for (const std::string& warning : fit_warnings(result.fits)) warn_as_in_report(warning);
  fmt::print("{}Report: {}\n", text_table(table), (folder.path() / "report.html").string());
}

}  // namespace surestep
