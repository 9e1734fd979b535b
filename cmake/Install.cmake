# The program finds the rest relative to itself, so these folders are fixed.
install(TARGETS surestep RUNTIME DESTINATION bin)
install(TARGETS surestep_plugin LIBRARY DESTINATION lib/surestep/mujoco_plugin)
install(DIRECTORY models DESTINATION share/surestep)
file(GLOB shipped CONFIGURE_DEPENDS scenarios/*.toml scenarios/*.sbatch scenarios/*.csv)
install(FILES ${shipped} DESTINATION share/surestep/scenarios)

# CMake would otherwise pad the built program's run path with an empty entry, which the loader
# reads as the working directory.
set_target_properties(surestep PROPERTIES BUILD_WITH_INSTALL_RPATH ON)

if(SKBUILD)
  # The wheel uses the library of the installed `mujoco`, its neighbour.
  set_target_properties(surestep PROPERTIES INSTALL_RPATH "$ORIGIN/../../mujoco")
  install(FILES plugin/python/_surestep_plugin.py DESTINATION ${SKBUILD_PLATLIB_DIR})
  if(SURESTEP_PORTABLE)
    install(TARGETS surestep-view RUNTIME DESTINATION bin)
    set_target_properties(surestep surestep-view PROPERTIES BUILD_WITH_INSTALL_RPATH ON
      INSTALL_RPATH "$ORIGIN/../../mujoco;$ORIGIN/../lib/surestep")
    set_target_properties(_core PROPERTIES INSTALL_RPATH "$ORIGIN/lib/surestep")
    # The second is where `surestep plugin --install` puts the libraries.
    set_target_properties(surestep_plugin PROPERTIES
      INSTALL_RPATH "$ORIGIN/..;$ORIGIN/surestep/surestep/lib/surestep;$ORIGIN/surestep/surestep.libs")
  endif()
  return()
endif()

set_target_properties(surestep PROPERTIES INSTALL_RPATH "$ORIGIN/../lib/surestep")
install(FILES ${MUJOCO_LIBRARY} DESTINATION lib/surestep)
get_filename_component(mujoco_folder ${MUJOCO_LIBRARY} DIRECTORY)
install(DIRECTORY ${mujoco_folder}/plugin DESTINATION lib/surestep OPTIONAL)

include(CMakePackageConfigHelpers)
install(TARGETS surestep_core EXPORT surestep ARCHIVE DESTINATION lib)
# A header that is installed is released for good. Those left out depend on the build's vector width,
# or on libraries that users need not have.
set(base error matrix option parallel random solve statistics text views)
set(gp gp kernel structure)
set(inference adaptation convergence density grid hamiltonian laplace maximise nuts prior symmetric trajectory_tree)
set(bounds bound box fit fit_options problem region scaling working_values)
set(io csv csv_number files fit_file nominal_file)
set(dynamics nominal_model plant rigid_body spatial)
set(learning learned_drift learning_options paper_privileges samples stored_fit streams
  arm_model background_fit change_filter change_watch learned_residual noise_estimate residual_account residual_fit
  residual_store residual_terms windows)
set(control backstepping_law design paper_servo pid_law reference_blend servo_options servo_state sines spline target
  follower promise residual_learner residual_servo residual_state servo tube)
set(simulation audit equation_plant loop_design loop_state sensors simulated_loop)
set(headers ${CMAKE_INSTALL_INCLUDEDIR}/surestep/core)
foreach(part base gp inference bounds io dynamics learning control simulation)
  foreach(name ${${part}})
    install(FILES core/${part}/${name}.h DESTINATION ${headers}/${part})
  endforeach()
endforeach()
foreach(name backstepping controller defaults equation_loop excitation learning options pid plant reference state)
  install(FILES core/released/core/control/${name}.h DESTINATION ${headers}/control)
endforeach()
install(EXPORT surestep NAMESPACE surestep:: FILE surestepTargets.cmake DESTINATION lib/cmake/surestep)
write_basic_package_version_file(surestepConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/surestepConfig.cmake ${PROJECT_BINARY_DIR}/surestepConfigVersion.cmake
  DESTINATION lib/cmake/surestep)
