#include <algorithm>
#include <chrono>
#include <utility>

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "core/bounds/scaling.h"
#include "core/io/csv.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/regression/paper_cells.h"
#include "scenarios/program/report/page.h"
#include "scenarios/program/study/progress.h"

namespace surestep {
namespace {

constexpr const char* kTableLegend =
    "Each figure is the share of held-out rows outside the bound, from 0 to 1 as the paper gives "
    "it, and in brackets the mean half width in the target's units. "
    "Published figures are robust / vanilla / full Bayes. Our robust, vanilla and full_bayes use "
    "the paper's priors and beta = 2, and hold the latent bound against noisy targets. "
    "Default and sampled are the robust bound under our own defaults, with the noise included.";

// The paper's rows are judged as it judges them; ours, with the noise included.
const Names& row_names() {
  static const Names names{"robust", "vanilla", "full_bayes", "default", "sampled"};
  return names;
}

Names split_columns() {
  Names columns{"rhat"};
  for (const std::string& row : row_names())
    columns.insert(columns.end(), {row + ".rate", row + ".width"});
  return columns;
}

// −1 marks a figure that this cell does not have.
Vector run_split(const PaperCell& cell, const LearningTask& task, size_t repeat) {
  const Split split = random_split(task, cell.train, FitOptions{}.seed, repeat);
  const FittedModel paper = fit_split(split, parse_fit_options(cell.paper_settings));
  Vector figures{paper.diagnostics.rhat.value_or(-1)};
  for (const Method method : {Method::kRobust, Method::kVanilla, Method::kFullBayes}) {
    const Score result = method != Method::kFullBayes || cell.full_bayes
                             ? score(paper, method, split.held_out)
                             : Score{-1, -1, -1, -1};
    figures.insert(figures.end(), {result.violation_rate, result.mean_half_width});
  }
  FitOptions options = parse_fit_options(cell.default_settings);
  FittedModel ours = fit_split(split, options);
  for (const ScalingRule rule : {ScalingRule::kNumber, ScalingRule::kSampled}) {
    options.beta.rule = rule;
    ours.scaling = choose_scaling(ours, options);
    const Score result = score(ours, Method::kRobust, split.held_out);
    figures.insert(figures.end(),
                   {result.violation_rate_with_noise, result.mean_half_width_with_noise});
  }
  return figures;
}

// Runs splits, a round of one per thread at a time, while another round fits into the time
// allowed.
std::string run_cell(const PaperCell& cell, const ReproduceOptions& paper,
                     const StudyOptions& options) {
  DataOptions data = cell.data;
  data.file = paper.data / data.file;
  const LearningTask task = read_task(data, cell.train);
  const auto start = std::chrono::steady_clock::now();
  Progress progress(cell.name, 1);
  std::string text = csv_line(split_columns());
  double shown = 0;
  for (size_t done = 0, rounds = 1; done < paper.repeats; ++rounds) {
    Names lines(std::min(options.threads, paper.repeats - done));
    parallel_for(lines.size(), options.threads,
                 [&](size_t k, size_t) { lines[k] = csv_line(run_split(cell, task, done + k)); });
    text += join(lines, "");
    done += lines.size();
    const double spent =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() /
        (60 * paper.minutes);
    const double share =
        std::max(spent, static_cast<double>(done) / static_cast<double>(paper.repeats));
    progress.advance(share - std::exchange(shown, share));
    if (spent + spent / static_cast<double>(rounds) > 1) break;
  }
  return text;
}

Names table_row(const PaperCell& cell, const CsvTable& splits) {
  const auto column = [&](const std::string& name) { return splits.numbers(splits.require(name)); };
  Names row{cell.name, cell.data.target, std::to_string(splits.rows()), cell.published};
  for (const std::string& name : row_names()) {
    const double rate = mean(column(name + ".rate"));
    row.push_back(
        rate < 0 ? "–"
                 : fmt::format("{:.3f} ({})", rate, short_number(mean(column(name + ".width")))));
  }
  const double rhat = quantile(column("rhat"), 0.5);
  row.push_back(rhat < 0 ? "–" : fmt::format("{:.2f}", rhat));
  return row;
}

}  // namespace

void reproduce_command(const ReproduceOptions& paper, const StudyOptions& options) {
  const std::vector<PaperCell> cells = paper_cells();
  Names names;
  for (const PaperCell& cell : cells) names.push_back(cell.name);
  for (const std::string& wanted : paper.cells) {
    if (std::ranges::count(names, wanted) == 0)
      fail("--cells names \"{}\"; the cells are {}", excerpt(wanted), join(names));
  }
  const auto is_wanted = [&](const PaperCell& cell) {
    return paper.cells.empty() || std::ranges::count(paper.cells, cell.name) > 0;
  };
  for (const PaperCell& cell : cells) {
    if (is_wanted(cell) && !std::filesystem::exists(paper.data / cell.data.file))
      fail("{} has no {}", paper.data.string(), cell.data.file.string());
  }
  const OutputFolder folder(options.out, {"reproduce", "", "", {}, SURESTEP_VERSION, "none"},
                            options.overwrite);

  std::vector<Names> table{{"cell", "target", "repeats", "published"}};
  table[0].insert(table[0].end(), row_names().begin(), row_names().end());
  table[0].emplace_back("median R-hat");
  for (const PaperCell& cell : cells) {
    const Path file = folder.path() / ("cell-" + cell.name + ".csv");
    if (is_wanted(cell) && (options.overwrite || !std::filesystem::exists(file)))
      write_file(file, run_cell(cell, paper, options));
    if (std::filesystem::exists(file)) table.push_back(table_row(cell, CsvTable::read(file)));
  }
  Page page(folder.path(), "The paper's regression experiments",
            "Capone, Lederer and Hirche (2022), run by Surestep " SURESTEP_VERSION ".");
  page.table(table);
  page.caption(kTableLegend);
  page.figure(toy_figure(options.threads));
  page.write();
  fmt::print("{}{}\nReport: {}\n", text_table(table), kTableLegend,
             (folder.path() / "report.html").string());
}

}  // namespace surestep
