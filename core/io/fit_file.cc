#include "core/io/fit_file.h"

#include <algorithm>
#include <cmath>

#include "core/bounds/scaling.h"
#include "core/io/residual_json.h"

namespace surestep {
namespace {

template <typename Enum>
const std::string& name_in(const Names& names, Enum value) {
  return names[static_cast<size_t>(value)];
}

Json optional_json(const std::optional<double>& value) { return value ? Json(*value) : Json(); }

Json theta_json(const Hyperparameters& theta) {
  Json result{{"signal_variance", theta.signal_variance()},
              {"lengthscales", theta.lengthscales},
              {"noise_variance", theta.noise_variance}};
  if (theta.signal_variances.size() > 1) result["component_variances"] = theta.signal_variances;
  return result;
}

Json model_json(const FittedModel& model) {
  const Scaling& scaling = model.scaling;
  const Diagnostics& diagnostics = model.diagnostics;
  Json result;
  result["target"] = model.target;
  result["inputs"] = model.inputs;
  result["kernel"] = name_in(kernel_names(), model.kernel.family);
  if (model.kernel.frequencies.rows() > 0)
    result["frequencies"] = matrix_json(model.kernel.frequencies);
  result["working"] = theta_json(model.working);
  result["lower"] = theta_json(model.lower);
  result["upper"] = theta_json(model.upper);
  result["scaling"] = {{"rule", name_in(scaling_names(), scaling.rule)},
                       {"factor", scaling.factor},
                       {"plain_factor", scaling.plain_factor},
                       {"gamma", scaling.gamma},
                       {"theorem_factor", scaling.theorem_factor},
                       {"probability", optional_json(scaling.probability)}};
  result["diagnostics"] = {{"inference", name_in(inference_names(), diagnostics.inference)},
                           {"log_likelihood", diagnostics.log_likelihood},
                           {"held_out_mass", diagnostics.held_out_mass},
                           {"rhat", optional_json(diagnostics.rhat)},
                           {"ess", optional_json(diagnostics.ess)},
                           {"divergences", diagnostics.divergences},
                           {"failed_factorisations", diagnostics.failed_factorisations},
                           {"flat_directions", diagnostics.flat_directions},
                           {"jitter", diagnostics.jitter}};
  if (diagnostics.held_out_margin)
    result["diagnostics"]["held_out_margin"] = *diagnostics.held_out_margin;
  result["warnings"] = model.warnings;
  result["mixture_draws"] = model.mixture_draws;
  result["variance_points"] = model.variance_points;
  result["data"] = {{"x", matrix_json(model.data.inputs)}, {"y", model.data.targets}};
  result["draws"] = matrix_json(model.draws);
  return result;
}

// A fit that an earlier release made can still be read by it after it has been saved again.
int format_of(const Fit& fit) {
  const ResidualFit* own = fit.residual.get();
  if (own == nullptr) return kFormat;
  if (own->nominal.has_servos()) return own->given.empty() ? kServoFormat : kIdentifiedFormat;
  return own->is_physical || own->robot_adds_gravity || own->loop.rows() > 0 ? kResidualFormat
                                                                             : kFormat;
}

constexpr Interval kValue{-1e50, 1e50};
constexpr Interval kScale{1e-140, 1e140};

Hyperparameters read_theta(const Place& place, size_t components, size_t inputs) {
  return {components > 1 ? place["component_variances"].numbers(components, kScale)
                         : Vector{place["signal_variance"].number(kScale)},
          place["lengthscales"].numbers(components * inputs, kScale),
          place["noise_variance"].number(kScale)};
}

FittedModel read_model(const Place& place) {
  FittedModel model;
  model.target = place["target"].text();
  model.inputs = place["inputs"].names(1, kMostInputs);
  const size_t inputs = model.inputs.size();
  model.kernel.family = place["kernel"].one_of<KernelFamily>(kernel_names());
  if (model.kernel.family == KernelFamily::kSpectralMixture)
    model.kernel.frequencies = place["frequencies"].matrix(50, inputs, {-1e100, 1e100});
  model.working = read_theta(place["working"], model.kernel.components(), inputs);
  model.lower = read_theta(place["lower"], model.kernel.components(), inputs);
  model.upper = read_theta(place["upper"], model.kernel.components(), inputs);
  const Vector working = model.working.flat(), lower = model.lower.flat(),
               upper = model.upper.flat();
  for (size_t i = 0; i < working.size(); ++i) {
    if (lower[i] > working[i] || working[i] > upper[i])
      place["working"].refuse("between \"lower\" and \"upper\"");
  }
  const Place scaling = place["scaling"];
  model.scaling = {scaling["rule"].one_of<ScalingRule>(scaling_names()),
                   scaling["factor"].number({0, 1e100}),
                   scaling["plain_factor"].number({0, 1e100}),
                   scaling["gamma"].number(),
                   scaling["theorem_factor"].number(),
                   scaling["probability"].optional_number()};
  const Place checks = place["diagnostics"];
  model.diagnostics = {checks["inference"].one_of<Inference>(inference_names()),
                       checks["log_likelihood"].number({-kInfinity, kInfinity}),
                       checks["held_out_mass"].number(),
                       checks["rhat"].optional_number(),
                       checks["ess"].optional_number(),
                       checks["divergences"].count(),
                       checks["failed_factorisations"].count(),
                       checks["flat_directions"].count(),
                       checks["jitter"].number()};
  if (checks.has("held_out_margin"))
    model.diagnostics.held_out_margin = checks["held_out_margin"].number();
  model.warnings = place["warnings"].names(0, 100000);
  model.mixture_draws = place["mixture_draws"].count(1);
  model.variance_points = place["variance_points"].count();
  model.data.inputs = place["data"]["x"].matrix(kMostSamples, inputs, kValue);
  model.data.targets = place["data"]["y"].numbers(model.data.inputs.rows(), kValue);
  model.draws = place["draws"].matrix(1000, working.size(), kScale);
  return model;
}

}  // namespace

std::string fit_text(const Fit& fit) {
  Json document{{"format", format_of(fit)},
                {"joints", fit.joints},
                {"samples_left_out", fit.samples_left_out}};
  if (fit.residual && (!fit.residual->logs.empty() || !fit.residual->faults.empty())) {
    document["outcome"] = outcome_json(fit.residual->faults);
    for (const LogMark& log : fit.residual->logs)
      document["logs"].push_back({{"name", log.name}, {"hash", log.hash}});
  }
  document["settings"] = Json::object();
  for (const auto& [key, value] : fit.settings) document["settings"][key] = value;
  for (const FittedModel& model : fit.models) document["models"].push_back(model_json(model));
  if (fit.residual) document["residual"] = residual_json(*fit.residual);
  return document_text(document);
}

Fit parse_fit(std::string_view text, const std::string& name) {
  const Json document = parse_document(text, name);
  const Place root(document, name + ":");
  Fit fit;
  for (const Place& model : root["models"].list(1, kMostInputs))
    fit.models.push_back(read_model(model));
  fit.joints = root["joints"].names(0, kMostInputs);
  fit.samples_left_out = root["samples_left_out"].count();
  fit.settings = root["settings"].settings();
  if (root.has("residual")) {
    ResidualFit residual = read_residual(root["residual"], fit);
    if (root.has("outcome")) residual.faults = root["outcome"]["reasons"].names(0, 1000);
    for (const Place& log : root.has("logs") ? root["logs"].list(0, 1000000) : std::vector<Place>())
      residual.logs.push_back({log["name"].text(), log["hash"].text()});
    fit.residual = std::make_shared<ResidualFit>(std::move(residual));
  }
  // Earlier releases stored each model's own probability, whatever the inference.
  if (std::ranges::any_of(fit.models, [](const FittedModel& model) {
        return model.scaling.probability.has_value();
      }))
    settle_probability(fit, parse_fit_options(fit.settings));
  return fit;
}

}  // namespace surestep
