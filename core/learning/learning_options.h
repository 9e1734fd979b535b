#pragma once

#include "core/bounds/bound.h"
#include "core/dynamics/plant.h"

namespace surestep {

enum class Scheme { kAuto, kResidual, kPaper };
enum class Learned { kAuto, kAcceleration, kForce };
enum class ExciteMode { kClosedLoop, kOpenLoop };

// A group of options is a template over what a field that may be left open is: a std::optional as
// the user gives it, and Resolved in a design. An empty list is open too. Each field's meaning and
// range stand in declare_options.
template <typename Value>
using Resolved = Value;

template <template <typename> typename Open>
struct LearningOf {
  bool learn_first_stage = false;
  Learned learn = Learned::kAuto;
  ExciteMode excite_mode = ExciteMode::kClosedLoop;
  Open<double> excite_time{};
  Vector excite_amplitude;
  Vector excite_frequency;
  Open<double> excite_grid{};
  Open<size_t> samples{};
  std::string always_touching;
  std::string fit;
  FitOptions statistics;
  std::string nominal = {};
  bool online = true;
  Vector excite_ripple = {};
};
using LearningOptions = LearningOf<std::optional>;
using Learning = LearningOf<Resolved>;

OptionTable declare_options(LearningOptions& learning);

// The length of the state depends on the number of samples, so that follows from the joints alone.
inline size_t usual_sample_count(size_t joints) { return 20 * joints + 20; }

// Of the residual scheme, in an excitation of this length.
double window_count(double excite_time, double period);

// All that decides what is learned.
struct LearningDesign {
  Plant plant;
  Method method;
  Learning learning;
  Scheme scheme = Scheme::kPaper;

  // The index, in the state, of the first component whose f is learned.
  size_t first_learned() const { return learning.learn_first_stage ? 0 : plant.joints.size(); }
  bool learns_forces() const { return learning.learn == Learned::kForce; }
  size_t learned_count() const { return plant.state_size() - first_learned(); }
  // A component's f depends on its own stage and those before it.
  size_t input_count(size_t component) const {
    return (component / plant.joints.size() + 1) * plant.joints.size();
  }
  // A sample is the measured state, then one label per learned component.
  size_t sample_width() const { return plant.state_size() + learned_count(); }
};

}  // namespace surestep
