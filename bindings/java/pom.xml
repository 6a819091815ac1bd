<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>rankope</groupId>
  <artifactId>rankope</artifactId>
  <version>0.3.0</version>
  <description>Judges rankers inside a ranking server. It holds the native library.</description>
  <licenses>
    <license><name>MIT</name></license>
    <license><name>Apache-2.0</name></license>
  </licenses>

  <properties>
    <maven.compiler.release>22</maven.compiler.release>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <!-- The folder of the shared library, and that of what is built. -->
    <rankope.library>${project.basedir}/../../target/release</rankope.library>
    <rankope.build>${project.basedir}/../../build/java</rankope.build>
  </properties>

  <build>
    <directory>${rankope.build}</directory>
    <resources>
      <resource>
        <directory>${rankope.library}</directory>
        <targetPath>rankope/native/${os.name}-${os.arch}</targetPath>
        <includes>
          <include>librankope.so</include>
          <include>librankope.dylib</include>
        </includes>
      </resource>
    </resources>
    <plugins>
      <plugin>
        <artifactId>maven-resources-plugin</artifactId>
        <version>3.3.0</version>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.10.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <version>3.3.0</version>
        <configuration>
          <archive>
            <manifestEntries><Automatic-Module-Name>rankope</Automatic-Module-Name></manifestEntries>
          </archive>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
