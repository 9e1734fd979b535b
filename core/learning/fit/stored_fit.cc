#include "core/learning/stored_fit.h"

#include <algorithm>
#include <utility>

#include "core/base/fail.h"
#include "core/base/random.h"

namespace surestep {
namespace {

void append(Vector& to, ConstSpan values) { to.insert(to.end(), values.begin(), values.end()); }

Matrix stored_samples(const LearningDesign& design, const StoredFit& stored) {
  if (!(stored.kept >= 1 && stored.kept <= static_cast<double>(design.learning.samples)) ||
      stored.rows.empty()) {
    fail(
        "the excitation gave no usable sample ({:g} were taken in contact or at a joint limit); "
        "move the set point clear of obstacles and limits, or lower excite_amplitude",
        stored.left_out);
  }
  Matrix samples(static_cast<size_t>(stored.kept), design.sample_width());
  std::copy_n(stored.rows.begin(), samples.values().size(), samples.values().begin());
  return samples;
}

std::string target_name(const LearningDesign& design, size_t component) {
  const auto& joints = design.plant.joints;
  const bool force = design.learns_forces() && component / joints.size() == 1;
  return force ? joints[component % joints.size()].name + ".force"
               : design.plant.rate_names()[component];
}

Dataset dataset_of(const LearningDesign& design, const Matrix& samples, size_t model) {
  Dataset data{{}, samples.column(design.plant.state_size() + model)};
  for (size_t row = 0; row < samples.rows(); ++row) {
    data.inputs.append(samples.row(row).first(design.input_count(design.first_learned() + model)));
  }
  return data;
}

}  // namespace

Fit fit_samples(const LearningDesign& design, const Matrix& samples, size_t seed,
                const Execution& execution) {
  if (samples.cols() != design.sample_width())
    refuse_size("a row of samples", samples.cols(), design.sample_width());
  std::vector<LearningTask> tasks;
  for (size_t model = 0; model < design.learned_count(); ++model) {
    const size_t component = design.first_learned() + model;
    Names inputs = design.plant.state_names();
    inputs.resize(design.input_count(component));
    tasks.push_back({target_name(design, component), inputs, dataset_of(design, samples, model)});
  }
  FitOptions options = design.learning.statistics;
  options.seed = seed;
  Fit fit = fit_models(tasks, options, execution);
  fit.joints = design.plant.joint_names();
  return fit;
}

Fit fit_stored_samples(const LearningDesign& design, const StoredFit& stored, double seed,
                       const Execution& execution) {
  Fit fit =
      fit_samples(design, stored_samples(design, stored), static_cast<size_t>(seed), execution);
  fit.samples_left_out = static_cast<size_t>(std::clamp(stored.left_out, 0.0, 1e12));
  return fit;
}

size_t stored_model_size(const FitOptions& options, Method method, size_t inputs) {
  const bool mixture = options.kernel == KernelFamily::kSpectralMixture;
  const Kernel kernel{options.kernel, Matrix(mixture ? options.mixtures : 0, inputs)};
  const size_t draws = method == Method::kFullBayes ? options.mixture_draws : 0;
  // The bound's factor, the frequencies, then the working values, the box's two ends and the draws.
  return 1 + kernel.frequencies.values().size() + (3 + draws) * kernel.hyperparameter_count(inputs);
}

void append_stored_model(const LearningDesign& design, const FittedModel& model, Vector& stored) {
  stored.push_back(bound_factor(model, design.method));
  append(stored, model.kernel.frequencies.values());
  for (const Hyperparameters* theta : {&model.working, &model.lower, &model.upper})
    append(stored, theta->flat());
  if (design.method != Method::kFullBayes) return;
  for (size_t k = 0; k < design.learning.statistics.mixture_draws; ++k)
    append(stored, model.draws.row(k % model.draws.rows()));
}

FittedModel take_stored_model(const LearningDesign& design, size_t inputs, ConstSpan& rest) {
  const FitOptions& options = design.learning.statistics;
  const auto take = [&](size_t count) {
    return std::exchange(rest, rest.subspan(count)).first(count);
  };
  FittedModel model;
  model.scaling.factor = model.scaling.plain_factor = take(1)[0];
  model.kernel.family = options.kernel;
  for (size_t q = 0; options.kernel == KernelFamily::kSpectralMixture && q < options.mixtures; ++q)
    model.kernel.frequencies.append(take(inputs));
  const size_t size = model.kernel.hyperparameter_count(inputs);
  for (Hyperparameters* theta : {&model.working, &model.lower, &model.upper})
    *theta = Hyperparameters::from_flat(take(size), model.kernel.components());
  for (size_t k = 0; design.method == Method::kFullBayes && k < options.mixture_draws; ++k)
    model.draws.append(take(size));
  model.mixture_draws = options.mixture_draws;
  model.variance_points = options.variance_points;
  return model;
}

double write_stored_fit(const LearningDesign& design, const Fit& fit, Span rows,
                        Span hyperparameters) {
  if (fit.models.empty()) fail("the fit has no models");
  Vector samples, stored;
  const Dataset& widest = fit.models.back().data;
  for (size_t row = 0; row < widest.size(); ++row) {
    append(samples, widest.inputs.row(row));
    for (const FittedModel& model : fit.models) samples.push_back(model.data.targets.at(row));
  }
  for (const FittedModel& model : fit.models) append_stored_model(design, model, stored);
  if (samples.size() > rows.size() || stored.size() != hyperparameters.size()) {
    fail("the fit was made under other settings than this controller's");
  }
  std::copy(samples.begin(), samples.end(), rows.begin());
  std::copy(stored.begin(), stored.end(), hyperparameters.begin());
  append(stored, samples);

  const std::uint64_t hash =
      content_hash({reinterpret_cast<const char*>(stored.data()), stored.size() * sizeof(double)});
  return static_cast<double>((hash >> 12) + 1);  // never 0, and exact in a double
}

std::vector<FittedModel> stored_models(const LearningDesign& design, const StoredFit& stored) {
  const Matrix samples = stored_samples(design, stored);
  ConstSpan rest = stored.hyperparameters;
  std::vector<FittedModel> models;
  for (size_t index = 0; index < design.learned_count(); ++index) {
    Dataset data = dataset_of(design, samples, index);
    models.push_back(take_stored_model(design, data.inputs.cols(), rest));
    models.back().data = std::move(data);
  }
  return models;
}

void check_fit(const LearningDesign& design, const Fit& fit, const std::string& name) {
  if (!fit.joints.empty() && fit.joints != design.plant.joint_names()) {
    fail(
        "fit = \"{}\" was made for the joints {}, and this controller drives {}; use a fit made "
        "for these",
        name, join(fit.joints), join(design.plant.joint_names()));
  }
  if ((fit.residual != nullptr) != (design.scheme == Scheme::kResidual)) {
    fail(
        "fit = \"{}\" is of the {} scheme, and this controller is not; leave scheme, and the keys "
        "of the other scheme, at auto",
        name, fit.residual ? "residual" : "paper's");
  }
  if (fit.residual) return;
  bool matches = fit.models.size() == design.learned_count();
  for (size_t model = 0; matches && model < fit.models.size(); ++model) {
    const size_t component = design.first_learned() + model;
    const std::string& target = fit.models[model].target;
    matches = fit.models[model].inputs.size() == design.input_count(component) &&
              (fit.joints.empty() || target == target_name(design, component));
  }
  if (!matches) {
    fail(
        "fit = \"{}\" does not match this controller, which needs {} model(s), the last over {}; "
        "check motor, learn and learn_first_stage",
        name, design.learned_count(), join(design.plant.state_names()));
  }
}

}  // namespace surestep
