#pragma once

#include "core/learning/learning_options.h"
#include "core/learning/paper_privileges.h"

// When the paper's scheme takes a sample, and what it keeps of it.
namespace surestep {

// Its slice of the state. The counts are whole numbers.
struct SampleState {
  double& instants_passed;
  double& kept;
  double& left_out;
  Span rows;
};

// Whether the update that has brought the excitation to `time` is one at which to take a sample.
// Counts the instants that pass.
bool sample_is_due(const LearningDesign& design, double seed, double time,
                   const SampleState& samples);
// Whether every instant at which a sample could be taken has passed.
bool all_instants_have_passed(const LearningDesign& design, double instants_passed);

// Turns f, over the whole state, into what the design learns. `scratch` holds joints² values.
void convert_labels(const LearningDesign& design, ConstSpan input_gains, Span labels, Span scratch);

class SampleTaker {
 public:
  explicit SampleTaker(const Plant& plant);

  // Keeps the sample, or counts it as left out.
  void take(const LearningDesign& design, const SampleState& samples, ConstSpan measured,
            const PaperPrivileges& privileges);

 private:
  Vector labels_, scratch_;
};

}  // namespace surestep
