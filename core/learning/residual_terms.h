#pragma once

#include "core/dynamics/rigid_body.h"
#include "core/learning/windows.h"

namespace surestep {

// The linear part of the residual force: φᵀπ. π lists ten parameters a link, ten of a payload at
// the tool, and then each joint's own terms, which begin with these. terms.cc defines them all.
enum JointTerm : size_t { kArmature, kViscous, kDry, kBreakaway, kOffset, kJointTerms };

struct TermLayout {
  size_t joints;

  size_t of_link(size_t link) const { return kBodyParameters * link; }
  size_t of_payload() const { return of_link(joints); }
  size_t of_joint(size_t joint, size_t term) const;
  size_t size() const { return of_joint(joints, 0); }
};

// The deviation of each entry of π before any data.
Vector prior_deviations(const NominalModel& model, double period);
// Those of a payload's ten, for a mass with this deviation.
std::array<double, kBodyParameters> payload_deviations(const NominalModel& model, double mass);

// Adds π to a model. A breakaway force and an offset have no place in one.
void add_terms(ConstSpan terms, NominalModel& model);
void add_payload(ConstSpan payload, NominalModel& model);

// φ for each joint. A joint's row has only the columns that can act on it, which end with the
// payload's ten and its own terms. Nothing allocates.
class Features {
 public:
  Features(const NominalModel& model, double period);

  const std::vector<size_t>& columns(size_t joint) const { return columns_[joint]; }
  ConstSpan row(size_t joint) const { return rows_[joint]; }
  ConstSpan payload(size_t joint) const { return own(joint, 0).first(kBodyParameters); }
  ConstSpan terms(size_t joint) const { return own(joint, kBodyParameters); }
  ConstSpan loads() const { return loads_; }
  double term(size_t joint, JointTerm term) const { return terms(joint)[term]; }

  // At the motion that `body` was last given, with the features of dry friction. Without
  // `gravity`, and with no friction or speed, they are those of the inertia alone.
  void set(const RigidBody& body, ConstSpan velocities, ConstSpan accelerations,
           ConstSpan directions, ConstSpan breakaways, bool gravity);
  // Their means over a sample's window, and those of the model's forces. `spread` is the window's.
  void set_means(RigidBody& body, const NominalModel& model, std::span<const Window> sample,
                 double spread, Span forces);

 private:
  ConstSpan own(size_t joint, size_t skipped) const {
    return row(joint).last(kBodyParameters + joint_terms_ - skipped);
  }

  double period_;
  size_t joint_terms_;
  Vec3 tool_;
  Vector weights_;  // per link, the share of its weight that no gravity compensation carries
  std::vector<std::vector<size_t>> columns_;
  std::vector<Vector> rows_, earlier_;
  Matrix scratch_;
  std::vector<Vector> nominal_;  // per joint, the values of the links that it carries
  Vector stictions_, armatures_, loads_;
};

}  // namespace surestep
