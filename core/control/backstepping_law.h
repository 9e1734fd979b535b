#pragma once

#include <array>

#include "core/dynamics/plant.h"

namespace surestep {

// Sampled command-filtered backstepping. For stages i = 1..m, with z1 the reference:
//
//   ei = xi − zi        vi = ei − ζi
//   αi = gi⁻¹ (−μi + żi − C·ei − (w(i−1)/wi)² g(i−1)ᵀ v(i−1))        u = αm, saturated
//   ζ̇i = −C·ζi + gi (z(i+1) − αi + ζ(i+1))                           z(m+1) = u, ζ(m+1) = 0
//   z̈  = −2ω ż − ω² (z − α)
//
// While ‖W(f − μ)‖ ≤ C · tolerance, ‖Wv‖ falls to the tolerance and stays there. The true error is
// v + ζ. The object holds constants and scratch space only; its memory is the caller's. Nothing
// allocates.
class Backstepping {
 public:
  struct Inputs {
    ConstSpan state, input_gains;
    ConstSpan reference, reference_rate;
    ConstSpan mean;  // μ, over the whole state
    double gain;     // C
    bool first;      // the filters start here
  };

  struct Outputs {
    Span error;    // e, over the whole state
    Span demand;   // αm
    Span command;  // u
  };

  // With `smooth_start` the filters start at the measured state, otherwise at their first input.
  Backstepping(const Plant& plant, double bandwidth, double filter_frequency, bool smooth_start);

  static size_t memory_size(size_t stages, size_t joints) { return stages + 3 * stages * joints; }

  // Before a first update: clears the memory, and fixes the weights from g as it is now.
  void start(Span memory, ConstSpan input_gains);
  // ‖W values‖, for a vector over the whole state.
  double weighted_norm(ConstSpan memory, ConstSpan values) const;
  // Computes u and moves `memory` one period on. Returns ‖Wv‖.
  double update(Span memory, const Inputs& inputs, const Outputs& outputs);

 private:
  template <size_t kJoints>
  class Update;

  double spectral_norm(ConstSpan matrix);

  size_t joints_, stages_;
  double period_, bandwidth_;
  bool smooth_start_;
  std::vector<Interval> input_ranges_;
  std::array<double, 4> filter_step_;  // exact, over one period, for (z − α, ż)
  Vector compensated_, virtual_input_, filter_input_;
  Vector shortfall_;  // what the next stage fails to deliver of α
  Vector factors_;
};

}  // namespace surestep
