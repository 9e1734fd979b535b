#pragma once

#include "core/learning/residual_terms.h"

namespace surestep {

// A term's place in a model: a link, the last one for the tool, or a joint.
struct TermSite {
  const NominalModel& model;
  const ModelScales& scales;
  double period;
  size_t index;

  const Link& link() const { return model.links[index]; }
};

// The motion at which features are taken. `body` has been given it.
struct TermMotion {
  const RigidBody& body;
  ConstSpan velocities, accelerations, directions, breakaways;
  ConstSpan loads;  // the nominal bodies' and rotors' forces
  double gravity;   // 1, or 0 for the features of the inertia alone
  double period;
  Vec3 tool = {};
  ConstSpan weights = {};    // per link, the share that no gravity compensation carries
  ConstSpan stictions = {};  // per joint, as a JointServo has them
};

// One kind of force that is linear in what is learned of it. All that is known of a kind stands in
// its one entry in terms.cc.
struct Term {
  enum class Place { kLink, kTool, kJoint };
  // How a fit's account shows the first of its values.
  struct Account {
    const char *label = nullptr, *hinge_unit = nullptr, *slide_unit = nullptr;
    double (*nominal)(const Link&) = nullptr;
  };

  const char* name;  // in a stored fit, so it must never change
  Place place = Place::kJoint;
  void (*write_prior)(const TermSite&, Span deviations);
  void (*write_features)(const TermMotion&, size_t joint, size_t site, Span features);
  // Null for a joint's term that has no place in a rigid-body model.
  void (*add_to)(ConstSpan values, size_t site, NominalModel&) = nullptr;
  double (*least)(const TermSite&) = nullptr;  // that physics allows of its first value
  bool is_optional = false;                    // a fit has it only if the data call for it
  bool is_friction = false;
  bool holds_at_rest = false;  // it is part of the static friction
  Account account = {};
  double (*mean)(const Link&) = nullptr;  // of its prior, for one that has no place in the model

  size_t size() const { return place == Place::kJoint ? 1 : kBodyParameters; }
};

inline double unlifted_share(const Link& link) {
  return link.body.mass() > 0 ? 1 - link.lifted.mass() / link.body.mass() : 1;
}

const Term& link_term();
const Term& payload_term();
inline constexpr size_t kLoadFriction = kJointTerms, kForceError = kJointTerms + 1;
// The first of them are in the order of JointTerm.
std::span<const Term> joint_terms();

// A term at one site, and the index of its first value in π.
struct PlacedTerm {
  const Term& term;
  size_t site, first;
};
// In the order of π.
std::vector<PlacedTerm> placed_terms(size_t joints);

// A stored fit names its terms. A term that it does not name is left out of it, by a prior of 0.
Names term_names();
// These throw an InputError unless the names are those of terms, each once.
size_t stored_prior_size(const Names& names, size_t joints);
Vector prior_from_stored(const Names& names, ConstSpan stored, size_t joints);

}  // namespace surestep
