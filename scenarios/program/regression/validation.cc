#include "scenarios/program/regression/validation.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/io/csv.h"
#include "scenarios/program/study/progress.h"

namespace surestep {
namespace {

double noise_variance(const FittedModel& model, Method method) {
  if (method != Method::kFullBayes)
    return (method == Method::kRobust ? model.upper : model.working).noise_variance;
  return mean(ConstSpan(model.draws.column(model.draws.cols() - 1)).first(model.mixture_draws));
}

}  // namespace

LearningTask read_task(const DataOptions& data, size_t most_rows) {
  const CsvTable table = CsvTable::read(data.file);
  const size_t target = table.require(data.target);
  LearningTask task{table.header()[target], {}, {}};
  for (const std::string& input : data.inputs) {
    const size_t column = table.require(input);
    if (column == target || std::ranges::count(task.inputs, table.header()[column]) > 0)
      fail("--inputs names \"{}\" twice, or as the target too", input);
    task.inputs.push_back(table.header()[column]);
  }
  for (size_t column = 0; data.inputs.empty() && column < table.header().size(); ++column) {
    const std::string& name = table.header()[column];
    if (column == target) continue;
    if (!name.empty() && table.has_any_number(column)) {
      task.inputs.push_back(name);
    } else {
      warn(fmt::format("column {} (\"{}\") has no {}, so it is not an input", column + 1,
                       excerpt(name), name.empty() ? "name" : "numbers"));
    }
  }
  try {
    check_fit_size(std::min(table.rows(), most_rows), task.inputs.size());
  } catch (const InputError& error) {
    fail("{}: {}", table.name(), error.what());
  }
  task.data = {table.numbers(task.inputs), table.numbers(target)};
  return task;
}

Score score(const FittedModel& model, Method method, const Dataset& held_out) {
  const Predictions predictions = predict(model, method, held_out.inputs);
  const double factor = bound_factor(model, method), noise = noise_variance(model, method);
  std::vector<Score> rows;
  for (size_t i = 0; i < held_out.size(); ++i) {
    const double miss = std::abs(held_out.targets[i] - predictions.mean[i]);
    const double latent = factor * predictions.deviation[i],
                 noisy = factor * std::sqrt(square(predictions.deviation[i]) + noise);
    rows.push_back({miss > latent ? 1.0 : 0.0, latent, miss > noisy ? 1.0 : 0.0, noisy});
  }
  return mean_score(rows);
}

Score mean_score(const std::vector<Score>& scores) {
  Score result{};
  for (const auto member :
       {&Score::violation_rate, &Score::mean_half_width, &Score::violation_rate_with_noise,
        &Score::mean_half_width_with_noise}) {
    for (const Score& one : scores) result.*member += one.*member;
    result.*member /= static_cast<double>(scores.size());
  }
  return result;
}

Split random_split(const LearningTask& task, size_t train, size_t seed, size_t repeat) {
  if (train == 0 || train >= task.data.size()) {
    fail(
        "--train {} is not valid: it must be from 1 to {}, to leave some of the {} rows for "
        "testing",
        train, task.data.size() - 1, task.data.size());
  }
  Random random = Random(seed).fork(repeat);
  const std::vector<size_t> order = random.permutation(task.data.size());
  const auto rest = std::span(order).subspan(train);
  return {{task.target, task.inputs, task.data.subset(std::span(order).first(train))},
          task.data.subset(rest.first(std::min(rest.size(), kMostHeldOut))),
          random.seed()};
}

FittedModel fit_split(const Split& split, FitOptions options, const Execution& execution) {
  options.seed = split.seed;
  return fit_models({split.training}, options, execution).models.front();
}

Panel band_panel(const FittedModel& model, const std::vector<Method>& methods, Interval span) {
  constexpr size_t kPoints = 500;
  Matrix grid(kPoints, 1);
  for (size_t i = 0; i < kPoints; ++i)
    grid(i, 0) = std::lerp(span.low, span.high, static_cast<double>(i) / (kPoints - 1));
  Panel panel{"", {model.inputs[0], false, span}, {model.target}};
  for (const Method method : methods) {
    const Predictions predictions = predict(model, method, grid);
    Series band{Series::Kind::kBand, grid.column(0),  predictions.mean,
                style_of(method),    name_of(method), predictions.mean};
    for (size_t i = 0; i < kPoints; ++i) {
      band.y[i] -= bound_factor(model, method) * predictions.deviation[i];
      band.y2[i] += bound_factor(model, method) * predictions.deviation[i];
    }
    panel.series.insert(panel.series.end(),
                        {band,
                         {Series::Kind::kThinLine, band.x, band.y, band.style},
                         {Series::Kind::kThinLine, band.x, band.y2, band.style},
                         {Series::Kind::kLine, band.x, predictions.mean, band.style}});
  }
  panel.series.push_back({Series::Kind::kPoints, model.data.inputs.column(0), model.data.targets,
                          kInk, "training data"});
  return panel;
}

}  // namespace surestep
