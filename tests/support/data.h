#pragma once

#include <cstdlib>

#include "core/base/random.h"
#include "core/bounds/bound.h"
#include "core/io/files.h"
#include "tests/support/catch.h"

namespace surestep {

inline Matrix random_points(size_t count, size_t inputs, Random& random, double reach = 2) {
  Matrix points(count, inputs);
  for (double& value : points.values()) value = random.uniform(-reach, reach);
  return points;
}

// Noisy samples of a smooth function of every input.
inline LearningTask smooth_task(size_t count, size_t inputs, std::uint64_t seed,
                                double noise = 0.1) {
  Random random(seed);
  LearningTask task{"y", {}, {random_points(count, inputs, random), {}}};
  for (size_t j = 0; j < inputs; ++j) task.inputs.push_back("x" + std::to_string(j));
  for (size_t i = 0; i < count; ++i) {
    double value = noise * random.normal();
    for (size_t j = 0; j < inputs; ++j)
      value += std::sin(1.5 * task.data.inputs(i, j) + static_cast<double>(j));
    task.data.targets.push_back(value);
  }
  return task;
}

inline FittedModel fit_one(const LearningTask& task, const Settings& settings = {}) {
  return fit_models({task}, parse_fit_options(settings)).models.front();
}

inline Kernel random_kernel(KernelFamily family, size_t inputs, Random& random) {
  return {family, family == KernelFamily::kSpectralMixture ? random_points(3, inputs, random, 0.5)
                                                           : Matrix{}};
}

inline Hyperparameters random_theta(const Kernel& kernel, size_t inputs, Random& random) {
  Vector flat(kernel.hyperparameter_count(inputs));
  for (double& value : flat) value = std::exp(random.uniform(-1, 1));
  flat.back() *= 0.05;
  return Hyperparameters::from_flat(flat, kernel.components());
}

inline KernelFamily each_family() {
  return GENERATE(KernelFamily::kSquaredExponential, KernelFamily::kMatern32,
                  KernelFamily::kMatern52, KernelFamily::kSpectralMixture);
}

// A function drawn from a squared-exponential GP, by random Fourier features.
class DrawnFunction {
 public:
  DrawnFunction(const Hyperparameters& theta, size_t features, Random& random)
      : scale_(std::sqrt(2 * theta.signal_variance() / static_cast<double>(features))),
        frequencies_(features, theta.lengthscales.size()) {
    for (size_t k = 0; k < features; ++k) {
      for (size_t j = 0; j < frequencies_.cols(); ++j)
        frequencies_(k, j) = random.normal() / theta.lengthscales[j];
      phases_.push_back(kTwoPi * random.uniform());
    }
  }

  double operator()(ConstSpan x) const {
    double sum = 0;
    for (size_t k = 0; k < phases_.size(); ++k)
      sum += std::cos(dot(frequencies_.row(k), x) + phases_[k]);
    return scale_ * sum;
  }

 private:
  double scale_;
  Matrix frequencies_;
  Vector phases_;
};

class Scratch {
 public:
  Scratch() {
    std::string name = std::filesystem::temp_directory_path() / "surestep-XXXXXX";
    path_ = mkdtemp(name.data());
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() { std::filesystem::remove_all(path_); }

  Path operator/(const std::string& name) const { return path_ / name; }
  Path write(const std::string& name, const std::string& content) const {
    write_file(path_ / name, content);
    return path_ / name;
  }

 private:
  Path path_;
};

}  // namespace surestep
