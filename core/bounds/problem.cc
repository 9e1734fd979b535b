#include "core/bounds/problem.h"

#include <cmath>

#include "core/base/fail.h"

namespace surestep {
namespace {

// A sampler magnifies round-off, so data that differ only in their units are made identical.
double snapped(double value) { return std::round(value * 0x1p34) * 0x1p-34; }

void check_magnitudes(const std::string& name, ConstSpan values) {
  for (const double value : values) {
    if (!(std::abs(value) <= 1e50))
      fail("\"{}\" holds the value {:g}; values must be finite and within ±1e50", excerpt(name),
           value);
  }
}

}  // namespace

Prior::Shape shape_of(PriorChoice choice) {
  if (choice == PriorChoice::kUniform) return Prior::Shape::kUniform;
  return choice == PriorChoice::kLogNormal ? Prior::Shape::kLogNormal : Prior::Shape::kLogUniform;
}

Hyperparameters Problem::in_user_units(ConstSpan flat_theta) const {
  Vector converted(units.size());
  for (size_t i = 0; i < units.size(); ++i) converted[i] = flat_theta[i] * units[i];
  return Hyperparameters::from_flat(converted, kernel.components());
}

Kernel Problem::user_kernel() const {
  Kernel result = kernel;
  for (size_t q = 0; q < result.frequencies.rows(); ++q) {
    for (size_t j = 0; j < input_scales.size(); ++j) result.frequencies(q, j) /= input_scales[j];
  }
  return result;
}

Problem standardise(const LearningTask& task, const FitOptions& options) {
  Dataset data = task.data;
  Names warnings;
  const bool single = data.size() == 1;
  if (single)
    warnings.emplace_back("there is only one row, so the bound rests on the prior alone; add data");

  Vector input_scales;
  for (size_t j = 0; j < data.inputs.cols(); ++j) {
    const Vector column = data.inputs.column(j);
    check_magnitudes(task.inputs[j], column);
    const double centre = mean(column);
    double scale = std::sqrt(variance(column));
    if (!(scale > 1e-13 * std::abs(centre) + 1e-50)) {
      scale = std::abs(centre) > 1e-50 ? std::abs(centre) : 1;
      if (!single)
        warnings.push_back(fmt::format(
            "input \"{}\" is constant, so its lengthscale is a guess; leave it out or vary it",
            task.inputs[j]));
    }
    for (size_t i = 0; i < data.size(); ++i)
      data.inputs(i, j) = snapped((column[i] - centre) / scale);
    input_scales.push_back(scale);
  }

  check_magnitudes(task.target, data.targets);
  double mean_square = dot(data.targets, data.targets) / static_cast<double>(data.size());
  if (mean_square < 1e-100) mean_square = 1;
  if (!single && extent(data.targets).width() == 0) {
    warnings.push_back(
        fmt::format("target \"{}\" is constant, so the data say nothing about its scale; check the "
                    "column, or set signal_variance_range",
                    task.target));
  }
  for (double& target : data.targets) target = snapped(target / std::sqrt(mean_square));

  Kernel kernel{options.kernel, {}};
  if (options.kernel == KernelFamily::kSpectralMixture)
    kernel.frequencies = choose_frequencies(data, options.mixtures);

  Vector units;
  std::vector<Interval> ranges;
  const auto add = [&](const std::optional<Interval>& given, Interval automatic, double unit) {
    units.push_back(unit);
    ranges.push_back(given ? Interval{given->low / unit, given->high / unit} : automatic);
  };
  for (size_t q = 0; q < kernel.components(); ++q) {
    // A mixture's periodic components may be faint beside the first, or absent.
    add(options.signal_variance_range, {q == 0 ? 1e-2 : 1e-9, 1e3}, mean_square);
  }
  for (size_t q = 0; q < kernel.components(); ++q) {
    for (const double scale : input_scales) add(options.lengthscale_range, {0.1, 100}, scale);
  }
  add(options.noise_variance_range, {1e-7, 1}, mean_square);
  return {kernel, data, Prior(shape_of(options.prior), ranges), units, input_scales, warnings};
}

}  // namespace surestep
