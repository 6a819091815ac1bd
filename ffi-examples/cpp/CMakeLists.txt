cmake_minimum_required(VERSION 3.16)
project(ranking-server CXX)

find_package(rankope 0.1 REQUIRED)
find_package(Threads REQUIRED)

foreach(program first shadow)
  add_executable(${program} ${program}.cpp)
  target_compile_features(${program} PRIVATE cxx_std_17)
  target_link_libraries(${program} PRIVATE rankope::static Threads::Threads)
endforeach()
