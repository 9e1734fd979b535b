#pragma once

#include <optional>

#include "core/learning/learned_residual.h"

namespace surestep {

// What may change after the fit: a payload's ten parameters, then each joint's viscous and dry
// friction.
inline size_t change_size(size_t joints) { return kBodyParameters + 2 * joints; }

// Labels come from joints that move. At rest, friction may exceed what they show by this share.
inline constexpr double kUnseenFriction = 0.15;

// What a window's motion should have taken, by the fit alone.
struct WindowForecast {
  Vector forces;
  Vector variances;  // of those as forecasts of a label, so with its noise
  Matrix features;   // per joint, of the change
};

struct LearnedArm;
class HeldResidual;
class WindowForecaster;

// The arm as a servo believes it to be now: a constant LearnedArm, a change on top of it, and the
// workspace in which they are evaluated. Call place() first. Nothing but the constructors
// allocates.
class ArmModel {
 public:
  ArmModel(const NominalModel& nominal, double period);
  ArmModel(const Fit& fit, Method method, double period);
  explicit ArmModel(std::shared_ptr<const LearnedArm> learned);

  const LearnedArm& learned() const { return *learned_; }
  const NominalModel& nominal() const;
  const NominalModel& believed() const { return believed_; }
  // The most that friction can take of a joint at rest.
  double static_friction(size_t joint) const;
  // The same, and the level in motion, with what the joint's force adds.
  double static_friction(size_t joint, double force) const;
  double dry_friction(size_t joint, double force) const;

  void take_change(ConstSpan change);
  // Finds the inertia M̂, which has the period's damping and `extra_inertia` on its diagonal.
  // False unless it is positive definite.
  bool place(ConstSpan positions, ConstSpan velocities, ConstSpan extra_inertia);
  // The same with M̂ taken at `near`, a pose and then its velocities. It is found again only when
  // that or the change is another.
  bool place_near(ConstSpan positions, ConstSpan near);
  // False while the change's payload would make a joint far lighter than its rotor. M̂ and the
  // forces then have all of that payload's weight, and only a part of its inertia.
  bool is_possible() const { return payload_share_ == 1; }
  ConstSpan inertia() const { return inertia_; }
  ConstSpan inverse_inertia() const { return inverse_inertia_; }

  // `directions` is the share of each joint's dry friction to make up for, from −1 to 1.
  void write_forces(ConstSpan velocities, ConstSpan accelerations, ConstSpan directions,
                    Span forces);
  // The same without the GP: one inverse dynamics, into which the linear part's mean is folded.
  void write_physical_forces(ConstSpan velocities, ConstSpan accelerations, ConstSpan directions,
                             Span forces);

  // These need a fit. `change_covariance` is row-major.
  // After write_forces(): the bound on each joint's error in acceleration, √β·√diag(M̂⁻¹·Cov·M̂⁻¹).
  void write_bound(ConstSpan accelerations, ConstSpan change_covariance, Span bound);
  // The same for a unit acceleration of one joint alone: a column of the bound on |M̂⁻¹·ΔM|.
  void write_inertia_doubt(size_t joint, ConstSpan change_covariance, Span column);
  // It needs no place().
  const WindowForecast& forecast(std::span<const Window> sample, double spread);

  // The workspaces in which a servo spreads that work over its updates.
  HeldResidual& held();
  WindowForecaster& forecaster();

 private:
  struct Workspaces;

  void believe_payload(double share);
  bool find_inertia(ConstSpan velocities);
  bool outweighs_rotors() const;
  void write_deviations(bool located, ConstSpan change_covariance, Span bound);

  std::shared_ptr<const LearnedArm> learned_;
  NominalModel believed_;
  Hidden<Workspaces> work_;
  Vector directions_, breakaways_, extra_inertia_, zeros_, unit_, inverse_inertia_, inertia_;
  Vector loads_;
  Vector change_, near_;  // that `believed_` and `inverse_inertia_` are for
  double payload_share_ = 1;
};

}  // namespace surestep
