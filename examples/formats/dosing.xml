<?xml version="1.0" encoding="UTF-8"?>
<!-- A drug is absorbed and cleared. A second dose comes at time 10, and from then on it is cleared twice as fast. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="dosing" substanceUnits="item">
    <listOfFunctionDefinitions>
      <functionDefinition id="first_order">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar><ci>k</ci></bvar><bvar><ci>x</ci></bvar>
            <apply><times/><ci>k</ci><ci>x</ci></apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfCompartments>
      <compartment id="body" size="5" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="gut" compartment="body" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="blood" compartment="body" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="dose" value="100" constant="true"/>
      <parameter id="clearance" value="0.5" constant="false"/>
      <parameter id="load" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="gut"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>dose</ci></math></initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="load">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply><plus/><ci>gut</ci><apply><times/><ci>blood</ci><ci>body</ci></apply></apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="absorb" reversible="false">
        <listOfReactants><speciesReference species="gut" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="blood" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><ci>first_order</ci><ci>k</ci><ci>gut</ci></apply></math>
          <listOfLocalParameters><localParameter id="k" value="0.3"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
      <reaction id="clear" reversible="false">
        <listOfReactants><speciesReference species="blood" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>clearance</ci><ci>blood</ci></apply></math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="second_dose" useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><geq/><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><cn>10</cn></apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="gut">
            <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>gut</ci><ci>dose</ci></apply></math>
          </eventAssignment>
          <eventAssignment variable="clearance"><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>1</cn></math></eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
