#include "core/learning/samples.h"

#include <algorithm>
#include <cmath>

#include "core/base/solve.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

double instant_count(const Learning& learning) {
  return std::floor(learning.excite_time / learning.excite_grid + 1e-6);
}

}  // namespace

bool sample_is_due(const LearningDesign& design, double seed, double time,
                   const SampleState& samples) {
  const Learning& learning = design.learning;
  const double instants_left = instant_count(learning) - samples.instants_passed;
  const double next_instant = (samples.instants_passed + 1) * learning.excite_grid;
  if (instants_left <= 0 || time - design.plant.period / 2 < next_instant) return false;
  // Selection sampling: every subset of the instants is equally likely, with none stored.
  const double wanted = static_cast<double>(learning.samples) - samples.kept - samples.left_out;
  Random random = stream_of(seed, Stream::kInstants).fork(as_count(samples.instants_passed++));
  return random.uniform() * instants_left < wanted;
}

bool all_instants_have_passed(const LearningDesign& design, double instants_passed) {
  return instants_passed >= instant_count(design.learning);
}

void convert_labels(const LearningDesign& design, ConstSpan input_gains, Span labels,
                    Span scratch) {
  const size_t joints = design.plant.joints.size();
  if (design.learns_forces())
    solve_in_place(input_gains.subspan(joints * joints, joints * joints),
                   labels.subspan(joints, joints), scratch);
}

SampleTaker::SampleTaker(const Plant& plant)
    : labels_(plant.state_size()), scratch_(plant.joints.size() * plant.joints.size()) {}

void SampleTaker::take(const LearningDesign& design, const SampleState& samples, ConstSpan measured,
                       const PaperPrivileges& privileges) {
  const bool has_room = !samples.rows.empty() && samples.kept >= 0 &&
                        samples.kept < static_cast<double>(design.learning.samples);
  if (!has_room || privileges.exact_labels.empty() || !all_finite(privileges.exact_labels)) {
    ++samples.left_out;
    return;
  }
  std::ranges::copy(privileges.exact_labels, labels_.begin());
  convert_labels(design, privileges.known_input_gains, labels_, scratch_);
  const size_t width = design.sample_width();
  const Span row = samples.rows.subspan(static_cast<size_t>(samples.kept++) * width, width);
  std::ranges::copy(measured, row.begin());
  const Span labels = row.last(design.learned_count());
  for (size_t k = 0; k < labels.size(); ++k)
    labels[k] = labels_[design.first_learned() + k] +
                (privileges.label_noise.empty() ? 0 : privileges.label_noise[k]);
}

}  // namespace surestep
