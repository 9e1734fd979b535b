#include "scenarios/program/report/fit_figures.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/bounds/scaling.h"
#include "core/learning/residual_account.h"
#include "core/learning/residual_fit.h"

namespace surestep {
namespace {

constexpr size_t kMostHistograms = 16;
constexpr size_t kMostStripPanels = 8;
const Style kBoxStyle{"#E69F00", ""};

std::string abbreviated(std::string name) {
  if (name.starts_with("lengthscale of ")) name.replace(0, 14, "ℓ");
  return name;
}

// A fit knows the names of its columns, and not their units.
Unit hyperparameter_unit(const std::string& name) {
  return {name.starts_with("lengthscale") ? "input's unit" : "target's unit²"};
}

Panel histogram(const FittedModel& model, size_t index, const std::string& name) {
  constexpr size_t kBins = 16;
  const Vector draws = model.draws.column(index);
  const Interval span = extent(draws);
  const double decades = std::max(std::log10(span.high / span.low), 1e-6);
  Series bars{Series::Kind::kBars, {}, Vector(kBins), style_of(Method::kRobust), "posterior draws"};
  for (size_t edge = 0; edge <= kBins; ++edge)
    bars.x.push_back(span.low * std::pow(10, decades * static_cast<double>(edge) / kBins));
  for (const double draw : draws)
    ++bars.y[std::min(kBins - 1,
                      static_cast<size_t>(std::log10(draw / span.low) / decades * kBins))];
  const Interval shown =
      extent(Vector{span.low, span.high, model.lower.flat()[index], model.upper.flat()[index]});
  return {
      model.target,
      {hyperparameter_unit(name).label(abbreviated(name)), true,
       Interval{shown.low / 1.5, shown.high * 1.5}},
      {"draws", false, Interval{0, 1.1 * extent(bars.y).high}},
      {{Series::Kind::kVerticalSpan,
        {model.lower.flat()[index], model.upper.flat()[index]},
        {},
        kBoxStyle,
        "box"},
       bars,
       {Series::Kind::kVerticalRule, {model.working.flat()[index]}, {}, kRule, "working value"}}};
}

Panel strips(const FittedModel& model) {
  Names names = hyperparameter_names(model.kernel, model.inputs);
  for (std::string& name : names) name = abbreviated(name);
  Panel panel{model.target,
              {"value, in the data's units", true},
              {"", false, {}, {names.rbegin(), names.rend()}}};
  const Vector lower = model.lower.flat(), upper = model.upper.flat(),
               working = model.working.flat();
  panel.x.range = Interval{extent(lower).low / 3, extent(upper).high * 3};
  for (size_t i = 0; i < names.size(); ++i) {
    const auto row = static_cast<double>(names.size() - 1 - i);
    Vector draws = model.draws.column(i);
    draws.resize(std::min<size_t>(draws.size(), 40));
    panel.series.push_back({Series::Kind::kBand,
                            {lower[i], upper[i]},
                            {row - 0.4, row - 0.4},
                            kBoxStyle,
                            "box",
                            {row + 0.4, row + 0.4}});
    panel.series.push_back({Series::Kind::kDots, draws, Vector(draws.size(), row),
                            style_of(Method::kRobust), "posterior draws"});
    panel.series.push_back({Series::Kind::kLine,
                            {working[i], working[i]},
                            {row - 0.4, row + 0.4},
                            kInk,
                            "working value"});
  }
  return panel;
}

// Those of an identified servo would only be the last corrections, with intervals to match.
bool has_estimates(const Fit& fit) { return fit.residual->given.empty(); }

std::vector<Names> estimates_table(const Fit& fit) {
  std::vector<Names> rows{{"term", "nominal", "found", "interval", "unit", ""}};
  for (const Estimate& found : physical_estimates(fit)) {
    const bool is_rounding = std::abs(found.mean) < 1e-4 * found.half_width;
    rows.push_back(
        {found.name, short_number(found.nominal), short_number(is_rounding ? 0 : found.mean),
         "± " + short_number(found.half_width), found.unit, found.revealed ? "" : "not revealed"});
  }
  return rows;
}

}  // namespace

Figure posterior_figure(const Fit& fit) {
  Figure figure{"posterior", "Hyperparameter posteriors",
                "From the first fit. The robust bound takes the shortest lengthscales and the "
                "largest variances of the box; vanilla trusts the working values. A lengthscale ℓ "
                "has the unit of its input, and a variance the square of the learned function's."};
  size_t total = 0, most = 0;
  for (const FittedModel& model : fit.models) {
    total += model.draws.cols();
    most = std::max(most, model.draws.cols());
  }
  const bool few = total <= kMostHistograms;
  figure.columns = few ? 3 : std::min<size_t>(2, fit.models.size());
  figure.panel_height = few ? 170 : 80 + 16 * static_cast<double>(most);
  for (const FittedModel& model : fit.models) {
    const Names names = hyperparameter_names(model.kernel, model.inputs);
    for (size_t i = 0; few && i < names.size(); ++i)
      figure.panels.push_back(histogram(model, i, names[i]));
    if (!few && figure.panels.size() < kMostStripPanels) figure.panels.push_back(strips(model));
  }
  return figure;
}

std::vector<Names> diagnostics_table(const std::map<size_t, Fit>& fits) {
  std::vector<TableRow> rows;
  for (size_t m = 0; m < fits.begin()->second.models.size(); ++m) {
    const FittedModel& first = fits.begin()->second.models[m];
    Diagnostics worst{first.diagnostics.inference, 0, 1, first.diagnostics.rhat,
                      first.diagnostics.ess};
    size_t samples = first.data.size();
    for (const auto& [dataset, fit] : fits) {
      const Diagnostics& own = fit.models[m].diagnostics;
      samples =
          std::min(samples, std::max(fit.models[m].data.size(), fit.models[m].data.inputs.rows()));
      worst.held_out_mass = std::min(worst.held_out_mass, own.held_out_mass);
      worst.rhat = std::max(worst.rhat, own.rhat);
      if (own.ess) worst.ess = std::min(worst.ess.value_or(*own.ess), *own.ess);
      worst.divergences += own.divergences;
      worst.failed_factorisations += own.failed_factorisations;
      worst.flat_directions += own.flat_directions;
    }
    rows.push_back({{"learned function", first.target},
                    {"inference", inference_names()[static_cast<size_t>(worst.inference)]},
                    {"fewest samples", std::to_string(samples)},
                    {"least held-out mass", worst.held_out_mass, kInPercent},
                    {"largest R-hat", worst.rhat.value_or(kNotANumber), {}},
                    {"least ESS", worst.ess.value_or(kNotANumber), {"draws"}},
                    {"divergences", std::to_string(worst.divergences)},
                    {"failed factorisations", std::to_string(worst.failed_factorisations)},
                    {"flat directions", std::to_string(worst.flat_directions)}});
  }
  return tabulate(rows);
}

void add_estimates(Page& page, const Fit& fit) {
  if (!has_estimates(fit)) return;
  page.paragraph(kEstimatesNote);
  page.table(estimates_table(fit));
}

std::string fit_account(const Fit& fit) {
  if (fit.residual) {
    return fmt::format(
        "{}  {} of {} samples looked like contact or a joint's limit, and were left out.\n",
        has_estimates(fit)
            ? fmt::format("{}  {}\n", text_table(estimates_table(fit)), kEstimatesNote)
            : "",
        fit.samples_left_out, fit.residual->samples.rows());
  }
  std::string text;
  for (const FittedModel& model : fit.models) {
    const Diagnostics& checks = model.diagnostics;
    text += fmt::format(
        "{}: {} rows, {} kernel, {} inference, log likelihood {:.6g}\n", model.target,
        model.data.size(), kernel_names()[static_cast<size_t>(model.kernel.family)],
        inference_names()[static_cast<size_t>(checks.inference)], checks.log_likelihood);
    std::vector<Names> rows{{"", "working", "lower", "upper", "unit"}};
    const Names names = hyperparameter_names(model.kernel, model.inputs);
    for (size_t i = 0; i < names.size(); ++i) {
      rows.push_back({names[i], short_number(model.working.flat()[i]),
                      short_number(model.lower.flat()[i]), short_number(model.upper.flat()[i]),
                      hyperparameter_unit(names[i]).symbol});
    }
    const bool approximate =
        checks.inference == Inference::kLaplace || checks.inference == Inference::kEmpiricalBayes;
    text +=
        text_table(rows) +
        fmt::format("  The box holds {:.1f}% of held-out draws{}.\n", 100 * checks.held_out_mass,
                    approximate
                        ? " from the normal approximation; the true posterior's share may be less"
                    : checks.held_out_margin
                        ? fmt::format(", give or take {:.1f}%", 100 * *checks.held_out_margin)
                        : "");
    if (checks.rhat && checks.ess) {
      text += fmt::format(
          "  Largest R-hat {:.3f}, least ESS {:.0f}, {} divergences, {} failed factorisations.\n",
          *checks.rhat, *checks.ess, checks.divergences, checks.failed_factorisations);
    }
    text += "  " + describe_scaling(model.scaling) + "\n";
  }
  if (fit.samples_left_out > 0)
    text += fmt::format("{} samples were in contact or at a joint limit, and were left out.\n",
                        fit.samples_left_out);
  return text;
}

}  // namespace surestep
