#pragma once

#include <string>

#include "core/base/matrix.h"
#include "core/base/text.h"

namespace surestep {

enum class KernelFamily { kSquaredExponential, kMatern32, kMatern52, kSpectralMixture };
const Names& kernel_names();

// Training data: one row of `inputs` per target.
struct Dataset {
  Matrix inputs;
  Vector targets;

  size_t size() const { return targets.size(); }
  Dataset subset(std::span<const size_t> rows) const;
};

// What is fixed about a kernel. With r² = Σ (Δx_j / lengthscale_j)², each component is
//   squared exponential  variance · exp(−r²/2)
//   Matérn 3/2           variance · (1 + √3 r) exp(−√3 r)
//   Matérn 5/2           variance · (1 + √5 r + 5r²/3) exp(−√5 r)
//   spectral mixture     variance · exp(−r²/2) cos(2π frequency·Δx), summed over the components
struct Kernel {
  KernelFamily family = KernelFamily::kSquaredExponential;
  Matrix frequencies;  // spectral mixture only: one row per component, in cycles per unit of input

  size_t components() const { return frequencies.rows() > 0 ? frequencies.rows() : 1; }
  size_t hyperparameter_count(size_t inputs) const { return components() * (inputs + 1) + 1; }
};

// θ. Only the spectral mixture has more than one component.
struct Hyperparameters {
  Vector signal_variances;    // σf², one per component
  Vector lengthscales;        // ℓ, one per input, component after component
  double noise_variance = 0;  // σn²

  double signal_variance() const;
  // Signal variances, lengthscales, noise variance: the order of every vector over θ.
  Vector flat() const;
  static Hyperparameters from_flat(ConstSpan flat, size_t components);
  bool operator==(const Hyperparameters&) const = default;
};

// Names for the entries of Hyperparameters::flat().
Names hyperparameter_names(const Kernel& kernel, const Names& inputs);

// How often functions drawn from the kernel can be differentiated.
int differentiability(KernelFamily family);

// Frequencies for a spectral mixture: zero, then the strongest periods left in the data.
Matrix choose_frequencies(const Dataset& data, size_t components);

}  // namespace surestep
