#include "core/learning/residual_fit.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "core/bounds/region.h"
#include "core/bounds/scaling.h"
#include "core/bounds/working_values.h"
#include "core/inference/dense.h"
#include "core/inference/posterior.h"
#include "core/learning/fit/screening.h"
#include "core/learning/model/linear_posterior.h"

namespace surestep {
namespace {

enum Group : size_t { kOwnPosition, kOwnVelocity, kOtherInputs };

constexpr size_t kSweeps = 2;
constexpr size_t kFewestLabels = 3;
constexpr double kSweepsShare = 0.6;  // of the progress bar

// One joint's GP, whose hyperparameters are inferred with the linear part integrated out under
// what the other joints say of it.
class JointSearch {
 public:
  JointSearch(const ResidualFit& fit, const JointLabels& data, size_t joint, double force,
              double misfit, const FitOptions& options)
      : data_(data), options_(options), kernel_{options.kernel, {}} {
    constexpr double kLeastUnit = 0.02, kLeastSpread = 0.05;
    const size_t count = fit.nominal.size();
    Vector forces;
    for (const size_t row : data.rows) forces.push_back(fit.sample(row)[joint].force);
    unit_ = std::max({std::sqrt(dot(forces, forces) / static_cast<double>(forces.size())),
                      kLeastUnit * force, misfit});
    for (size_t k = 0; k < 2 * count; ++k) {
      groups_.push_back(k % count != joint ? kOtherInputs
                        : k < count        ? kOwnPosition
                                           : kOwnVelocity);
      scales_.push_back(std::max(std::sqrt(variance(data.inputs.column(k))),
                                 kLeastSpread * unit_of(fit.nominal.links[k % count])));
    }
    const double share = square(misfit / unit_);
    // A GP that is far larger than the misfit can only mimic the linear terms, at long
    // lengthscales. A box would pair that size with the shortest.
    // The misfit of a model that is all but exact says little of what lies beside its data.
    constexpr double kForceMisfits = 8, kServoMisfits = 2, kLeastShare = 0.03;
    const double most = fit.nominal.has_servos()
                            ? square(kServoMisfits) * share
                            : std::max(square(kForceMisfits) * share, square(kLeastShare));
    signals_.high = std::clamp(most, 4 * signals_.low, signals_.high);
    // Where the GP explains all, the likelihood is flat in the noise, and a box would take it far.
    noises_.high = std::clamp(most, 4 * signals_.low, noises_.high);
    working_ = {share, 2, 2, 10};
    working_.resize(count > 1 ? 4 : 3);
    working_.push_back(share / 4);
    const Prior limits = prior();
    for (size_t i = 0; i < working_.size(); ++i)
      working_[i] = std::clamp(working_[i], limits.limits(i).low, limits.limits(i).high);
  }

  Hyperparameters in_units(ConstSpan theta) const {
    auto all = Hyperparameters::from_flat(Structure{groups_, {}}.untied(theta), 1);
    all.signal_variances[0] *= square(unit_);
    all.noise_variance *= square(unit_);
    for (size_t k = 0; k < scales_.size(); ++k) all.lengthscales[k] *= scales_[k];
    return all;
  }
  Whitened whitened() const { return {data_, kernel_, in_units(working_)}; }

  Problem problem(const LinearPosterior& others) const {
    std::vector<size_t> rows;
    const size_t count = std::min(data_.labels.size(), kLargestDirectSearch);
    for (size_t i = 0; i < count; ++i) rows.push_back(i * data_.labels.size() / count);
    JointLabels part = data_.subset(rows);
    Dataset data{part.inputs, others.misfit(part.columns, part.features, part.labels)};
    for (size_t i = 0; i < count; ++i) {
      data.targets[i] /= unit_;
      for (size_t k = 0; k < scales_.size(); ++k) data.inputs(i, k) /= scales_[k];
      for (double& feature : part.features.row(i)) feature /= unit_;
    }
    const Matrix root = product(others.root_of(part.columns), transposed(part.features));
    return {kernel_,
            data,
            prior(),
            Vector(working_.size(), 1),
            scales_,
            {},
            {groups_, product(transposed(root), root)}};
  }

  void improve(const Problem& problem) {
    LogLikelihood likelihood(problem.kernel, problem.data, problem.structure);
    std::vector<Interval> limits;
    Vector start;
    for (size_t i = 0; i < working_.size(); ++i) {
      const Interval range = problem.prior.limits(i);
      limits.push_back({std::log(range.low), std::log(range.high)});
      start.push_back(std::log(working_[i]));
    }
    const Maximum best = maximise(std::ref(likelihood), start, limits, kCloseEnough);
    if (!std::isfinite(best.value))
      fail("the labels' covariance is singular; check the samples for extreme values");
    log_likelihood_ = best.value - static_cast<double>(problem.data.size()) * std::log(unit_);
    for (size_t i = 0; i < working_.size(); ++i) {
      const Interval range = problem.prior.limits(i);
      working_[i] = std::clamp(std::exp(best.point[i]), range.low, range.high);
    }
  }

  FittedModel finish(const Problem& problem, Inference inference, Random random,
                     const Execution& execution) const {
    const ConfidenceRegion region =
        confidence_region(problem, working_, inference, options_, random.fork(0), execution);
    FittedModel model;
    model.kernel = kernel_;
    model.working = in_units(working_);
    model.lower = in_units(region.box.lower);
    model.upper = in_units(region.box.upper);
    for (const size_t row : random.permutation(region.draws.rows())) {
      if (model.draws.rows() < options_.mixture_draws)
        model.draws.append(in_units(region.draws.row(row)).flat());
    }
    model.mixture_draws = model.draws.rows();
    model.variance_points = options_.variance_points;
    model.diagnostics = region.diagnostics;
    model.diagnostics.log_likelihood = log_likelihood_;
    // Where the physics explains all, the GP's lengthscales are flat as a matter of course.
    if (inference == Inference::kNuts) model.warnings = region.warnings;
    return model;
  }

 private:
  static constexpr double kCloseEnough = 0.01;  // in log likelihood

  // Lengthscales are in each input's standard deviations. The floors keep the bound above what
  // sampling and round-off leave, however exact the data.
  Prior prior() const {
    std::vector<Interval> ranges{signals_, {0.2, 30}, {0.1, 30}, {1, 100}};
    ranges.resize(working_.size() - 1);
    ranges.push_back(noises_);
    return {shape_of(options_.prior), ranges};
  }

  const JointLabels& data_;
  const FitOptions& options_;
  Kernel kernel_;
  double unit_;  // of the labels
  Interval signals_{square(5e-4), 1}, noises_{square(3e-4), 1};
  std::vector<size_t> groups_;
  Vector scales_, working_;
  double log_likelihood_ = 0;
};

void check_labels(const ResidualFit& fit, const std::vector<JointLabels>& joints,
                  size_t obstructed) {
  for (size_t j = 0; j < joints.size(); ++j) {
    if (joints[j].labels.size() >= kFewestLabels) continue;
    fail(
        "joint \"{}\" was free in only {} of {} samples ({} were in contact or at a joint "
        "limit); it needs a longer or wider motion, clear of obstacles and limits",
        excerpt(fit.nominal.names[j]), joints[j].labels.size(), fit.samples.rows(), obstructed);
  }
}

}  // namespace

Names residual_inputs(const Names& joints) {
  Names inputs;
  for (const char* quantity : {".position", ".velocity"}) {
    for (const std::string& joint : joints) inputs.push_back(joint + quantity);
  }
  return inputs;
}

Fit fit_residual(ResidualFit data, const FitOptions& options, const Execution& execution) {
  constexpr double kLargestValue = 1e12;
  const Interval values = extent(data.samples.values());
  if (data.samples.rows() > 0 &&
      !(all_finite(data.samples.values()) && values.width() < kLargestValue))
    fail("the samples hold values that are not finite, or past {:g}", kLargestValue);
  data.is_physical = true;
  const Screening screening = screen_samples(data);
  const std::vector<JointLabels> joints = labels_of(data);
  check_labels(data, joints, screening.obstructed);
  const size_t count = joints.size(), terms = data.prior.size();
  // A URDF may give a joint of a few grams the limit of its shoulder, which says nothing of its
  // errors.
  constexpr double kMostAcceleration = 2000;
  const ModelScales scales(data.nominal);
  Vector forces = scales.force;
  for (size_t j = 0; j < count; ++j)
    forces[j] =
        std::min(forces[j], kMostAcceleration * unit_of(data.nominal.links[j]) * scales.inertia[j]);
  std::vector<JointSearch> searches;
  std::vector<Whitened> whitened;
  for (size_t j = 0; j < count; ++j) {
    searches.emplace_back(data, joints[j], j, forces[j], screening.misfits[j], options);
    whitened.push_back(searches[j].whitened());
  }
  // All joints move at once in each sweep, so that threads cannot change the result.
  std::vector<Problem> problems;
  for (size_t sweep = 0; sweep < kSweeps; ++sweep) {
    problems.clear();
    for (size_t j = 0; j < count; ++j)
      problems.push_back(searches[j].problem(LinearPosterior(whitened, terms, j)));
    parallel_for(count, execution.threads, [&](size_t j, size_t) {
      searches[j].improve(problems[j]);
      whitened[j] = searches[j].whitened();
      execution.report(kSweepsShare / static_cast<double>(kSweeps * count));
    });
  }
  const LinearPosterior posterior(whitened, terms);
  const Inference inference = choose_inference(options.inference, problems);
  Fit fit;
  fit.models.resize(count);
  Execution each = execution.part((1 - kSweepsShare) / static_cast<double>(count));
  each.threads = 1;
  parallel_for(count, execution.threads, [&](size_t j, size_t) {
    FittedModel& model = fit.models[j];
    model = searches[j].finish(problems[j], inference, Random(options.seed).fork(j), each);
    model.target = data.nominal.names[j] + ".residual";
    model.inputs = residual_inputs(data.nominal.names);
    model.data = {joints[j].inputs,
                  posterior.misfit(joints[j].columns, joints[j].features, joints[j].labels)};
    model.scaling = choose_scaling(model, options);
    if (screening.rested[j])
      model.warnings.emplace_back(
          "this joint hardly moved, so its friction and inertia are only the prior's guess; it "
          "needs a wider motion, or more force");
  });
  FitOptions used = options;
  fit.settings = current_settings(declare_options(used));
  fit.joints = data.nominal.names;
  fit.samples_left_out = screening.obstructed;
  fit.residual = std::make_shared<ResidualFit>(std::move(data));
  return fit;
}

}  // namespace surestep
