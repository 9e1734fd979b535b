#include "core/gp/kernel.h"

#include <fmt/core.h>

#include <limits>
#include <numeric>

namespace surestep {

const Names& kernel_names() {
  static const Names names{"squared_exponential", "matern32", "matern52", "spectral_mixture"};
  return names;
}

Dataset Dataset::subset(std::span<const size_t> rows) const {
  Dataset result;
  for (const size_t row : rows) {
    result.inputs.append(inputs.row(row));
    result.targets.push_back(targets[row]);
  }
  return result;
}

double Hyperparameters::signal_variance() const {
  return std::accumulate(signal_variances.begin(), signal_variances.end(), 0.0);
}

Vector Hyperparameters::flat() const {
  Vector result = signal_variances;
  result.insert(result.end(), lengthscales.begin(), lengthscales.end());
  result.push_back(noise_variance);
  return result;
}

Hyperparameters Hyperparameters::from_flat(ConstSpan flat, size_t components) {
  const auto first_lengthscale = flat.begin() + static_cast<std::ptrdiff_t>(components);
  return {{flat.begin(), first_lengthscale}, {first_lengthscale, flat.end() - 1}, flat.back()};
}

Names hyperparameter_names(const Kernel& kernel, const Names& inputs) {
  const size_t components = kernel.components();
  const auto suffix = [&](size_t q) { return components > 1 ? fmt::format(" #{}", q + 1) : ""; };
  Names names;
  for (size_t q = 0; q < components; ++q) names.push_back("signal_variance" + suffix(q));
  for (size_t q = 0; q < components; ++q) {
    for (const auto& input : inputs)
      names.push_back(fmt::format("lengthscale of {}{}", input, suffix(q)));
  }
  names.emplace_back("noise_variance");
  return names;
}

int differentiability(KernelFamily family) {
  if (family == KernelFamily::kMatern32) return 1;
  if (family == KernelFamily::kMatern52) return 2;
  return std::numeric_limits<int>::max();
}

}  // namespace surestep
