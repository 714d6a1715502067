<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE HealthData [
<!-- HealthKit Export Version: 14 -->
<!ELEMENT HealthData (ExportDate,Me,(Record|Correlation)*)>
<!ATTLIST Record
  type CDATA #REQUIRED
>
]>
<HealthData locale="de_DE">
 <Me HKCharacteristicTypeIdentifierDateOfBirth="1987-06-25"/>
 <Record type="HKQuantityTypeIdentifierBloodGlucose" sourceName="Dexcom G7" unit="mg/dL" creationDate="2024-03-14 11:00:00 +0100" startDate="2024-03-14 08:00:00 +0100" endDate="2024-03-14 08:00:00 +0100" value="110"/>
 <Record type="HKQuantityTypeIdentifierBloodGlucose" sourceName="Loop" device="&lt;&lt;HKDevice: 0x1&gt;, name:G7&gt;" unit="mmol&lt;180.1558800000541&gt;/L" startDate="2024-03-14 08:00:04 +0100" endDate="2024-03-14 08:00:04 +0100" value="6.1"/>
 <Record type="HKQuantityTypeIdentifierBloodGlucose" sourceName="Loop" unit="mmol&lt;180.15588&gt;/L" startDate="2024-03-14 08:05:00 +0100" endDate="2024-03-14 08:05:00 +0100" value="6.7"/>
 <Record type="HKQuantityTypeIdentifierBloodGlucose" sourceName="Loop" unit="mg/dL" startDate="2024-03-14 08:07:00 +0100" endDate="2024-03-14 08:07:00 +0100" value="130">
  <MetadataEntry key="HKWasUserEntered" value="1"/>
 </Record>
 <Record type="HKQuantityTypeIdentifierHeartRate" sourceName="Testname's watch" unit="count/min" startDate="2024-03-14 08:00:00 +0100" endDate="2024-03-14 08:00:00 +0100" value="74"/>
 <Record type="HKQuantityTypeIdentifierInsulinDelivery" sourceName="Loop" unit="IU" startDate="2024-03-14 08:00:00 +0100" endDate="2024-03-14 08:30:00 +0100" value="0.425">
  <MetadataEntry key="HKInsulinDeliveryReason" value="1"/>
 </Record>
 <Record type="HKQuantityTypeIdentifierInsulinDelivery" sourceName="Loop" unit="IU" startDate="2024-03-14 08:05:00 +0100" endDate="2024-03-14 08:07:50 +0100" value="4.25">
  <MetadataEntry key="HKInsulinDeliveryReason" value="2"/>
 </Record>
 <Record type="HKQuantityTypeIdentifierInsulinDelivery" sourceName="Health" unit="IU" startDate="2024-03-14 13:15:00 +0100" endDate="2024-03-14 13:15:00 +0100" value="18">
  <MetadataEntry key="HKInsulinDeliveryReason" value="1"/>
 </Record>
 <Record type="HKQuantityTypeIdentifierDietaryCarbohydrates" sourceName="Diary" unit="g" startDate="2024-03-14 08:05:00 +0100" endDate="2024-03-14 08:05:00 +0100" value="45"/>
 <Correlation type="HKCorrelationTypeIdentifierFood" sourceName="Diary" startDate="2024-03-14 08:05:00 +0100">
  <Record type="HKQuantityTypeIdentifierDietaryCarbohydrates" sourceName="Diary" unit="g" startDate="2024-03-14 08:05:00 +0100" endDate="2024-03-14 08:05:00 +0100" value="45"/>
 </Correlation>
</HealthData>
