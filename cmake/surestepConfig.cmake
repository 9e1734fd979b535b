# Defines surestep::core: the controller and the statistics, with no MuJoCo in them.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include(${CMAKE_CURRENT_LIST_DIR}/surestepTargets.cmake)
